"""Reading equations and matrix files."""

import tempfile
from pathlib import Path

import scipy.io
from scipy import sparse

from symssm import Model, gallery


def typed_chain():
    def check(model):
        assert len(model.coordinates) == 300

    return lambda: gallery.chain(300), check


def matrix_market():
    folder = tempfile.TemporaryDirectory()
    K = sparse.diags_array([-1.1, -1.1, 6.3, -1.1, -1.1], offsets=range(-2, 3), shape=(50_000,) * 2)
    scipy.io.mmwrite(Path(folder.name, "K.mtx"), K.tocoo(), symmetry="general")
    Path(folder.name, "model.toml").write_text('[matrices]\nM = "K.mtx"\nK = "K.mtx"')

    def check(model):
        assert abs(model.K - K).max() == 0

    return lambda: Model.load(Path(folder.name, "model.toml")), check


ROWS = {
    "Read 300 typed equations": typed_chain,
    "Read Matrix Market, 250,000 entries": matrix_market,
}

import copy
import json
import os
import pickle
from pathlib import Path

import mpmath
import pytest
import sympy as sp

import symssm
from symssm import FileError, Model, compute_ssm, gallery

SAMPLES = Path(__file__).parent / "samples"
INNER, SKEW = gallery.shaw_pierre(), gallery.shaw_pierre("non-proportional")
PAPER = {"k": 1, "c": "0.03", "kappa": "0.5"}
ROOTS = ["x'' + sqrt(2)*x + pi*a*x*y + sin(x)^3/b = 0", "y'' + 17*y/3 + x^2 = 0"]

CASES = {
    "closed": lambda: compute_ssm(INNER, order=5),
    "staged": lambda: compute_ssm(SKEW, order=5, normalize="mass"),
    "mixed": lambda: compute_ssm(SKEW.at(k=1, c=0.3), order=5),
    "mixed-digits": lambda: compute_ssm(SKEW.at(k=1, c=0.3), order=5, digits=30),
    "double": lambda: compute_ssm(INNER.at(PAPER), order=5, delta=0.05),
    "digits": lambda: compute_ssm(INNER.at(PAPER), mode=2, order=5, digits=50),
    "two-modes": lambda: compute_ssm(Model.from_equations(ROOTS), (1, 2), ratio=(1, 2)),
    "undriven": lambda: compute_ssm(Model.from_equations(["x'' + x + h*x^3", "y'' + 9*y"])),
}
FORMAT_1 = list(CASES)
SWING = "x'' + c*x' + (k + eps*cos(Omega*t))*sin(x) = 0"
TAKENS = ["x'' + c*x' - mu*x + x^3 + x*y", "y'' + y' + y + x^2"]
DAMPER = ["x'' + c*x' + k*x - y + x^3", "y'' + 3*y - x"]
CASES |= {
    "moved": lambda: compute_ssm(SKEW).at(k=2).substitute({"c": "2*zeta"}),
    "periodic": lambda: compute_ssm(Model.from_equations(SWING)),
    "rest-point": lambda: compute_ssm(
        Model.from_equations("x'' + x + exp(x) = a", equilibrium_near={"x": 0.4})
    ),
    "series-closed": lambda: compute_ssm(
        Model.from_equations(SWING), small="damping", small_order=2
    ),
    "series-staged": lambda: compute_ssm(
        Model.from_equations(DAMPER), 2, small="damping"
    ).substitute({"c": "2*zeta"}),
    "series-mixed": lambda: compute_ssm(Model.from_equations(DAMPER).at(k=1), small="c", digits=30),
    "series-double": lambda: compute_ssm(SKEW, small="c").at(PAPER),
    "jordan": lambda: compute_ssm(
        Model.from_equations(TAKENS, {"c": 0.001, "mu": 0.001}), (1, 2), small=("c", "mu")
    ),
}
FACTS = (
    *("W", "R", "frequency", "rho_dot", "definitions", "assumptions", "singularities", "form"),
    *("mode", "order", "style", "digits", "estimated_digits", "normalization", "notes"),
    *("resonances", "sigma_in", "sigma_out", "parameters"),
)


def assert_same(loaded, ssm):
    for fact in FACTS:
        assert getattr(loaded, fact) == getattr(ssm, fact), fact
    assert loaded.model.equations == ssm.model.equations


@pytest.mark.parametrize("case", CASES)
def test_round_trip_is_lossless(case, tmp_path):
    ssm = CASES[case]()
    ssm.save(tmp_path / "a.json")
    assert_same(symssm.load(tmp_path / "a.json"), ssm)
    assert_same(pickle.loads(pickle.dumps(ssm)), ssm)
    assert_same(copy.deepcopy(ssm), ssm)


@pytest.mark.parametrize("case", CASES)
def test_a_loaded_result_does_what_a_fresh_one_does(case):
    ssm = CASES[case]()
    loaded, values = pickle.loads(pickle.dumps(ssm)), ssm.model.nominal
    assert loaded.at(values, digits=25).W == ssm.at(values, digits=25).W
    assert loaded.truncate(2).W == ssm.truncate(2).W
    if case == "jordan":
        assert loaded.graph_over("x", "x'") == ssm.graph_over("x", "x'")
        return
    if case != "two-modes":
        name = ssm.model.coordinates[0]
        assert loaded.backbone_formula(name) == ssm.backbone_formula(name)
    assert loaded.W_modal == ssm.W_modal
    assert_same(pickle.loads(pickle.dumps(ssm)), ssm)  # also after the steps that these added


def test_balls_keep_every_bit():
    ssm = CASES["digits"]()
    with mpmath.workdps(5):
        loaded = pickle.loads(pickle.dumps(ssm))
    assert loaded.R_coefficients.mpmath(3, 2) == ssm.R_coefficients.mpmath(3, 2)


@pytest.mark.parametrize(
    ("version", "case"), [*((1, c) for c in FORMAT_1), *((2, c) for c in CASES)]
)
def test_samples_of_each_format_open_whole(version, case):
    loaded, fresh = symssm.load(SAMPLES / f"format-{version}-{case}.json"), CASES[case]()
    assert (loaded.form, loaded.mode, loaded.digits) == (fresh.form, fresh.mode, fresh.digits)
    a, b = (ssm.at(fresh.model.nominal, digits=20) for ssm in (loaded, fresh))
    assert a.W == b.W and a.R == b.R
    if loaded.form in ("mixed", "numeric"):  # `at` computes these again, so read the stored ones
        point = dict.fromkeys(loaded.parameters.values(), 1)
        for key, column in fresh.W_coefficients.items():
            gap = (loaded.W_coefficients[key] - column).xreplace(point).norm()
            assert gap <= 1e-12 * column.xreplace(point).norm()


@pytest.fixture
def saved(tmp_path):
    CASES["closed"]().save(path := tmp_path / "a.json")
    return path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_reformatted_file_reads_the_same(saved, encoding):
    text = json.dumps(json.loads(saved.read_text()), indent=2, sort_keys=True)
    saved.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert symssm.load(saved).frequency == CASES["closed"]().frequency


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged .*cut short"),
        (lambda text: text.replace('"0x3"', '"0x5"', 1), "damaged .*checksum"),
        (lambda text: text.replace('"version":2', '"version":3'), "version 3.*Upgrade"),
        (lambda text: text.replace('"version":2', '"version":"x"'), "damaged"),
        (lambda text: '{"a": 1}', "not a result saved"),
        (lambda text: "equations = []", "Model.load"),
        (lambda text: "", "not a result saved"),
        (lambda text: "[" * 100_000, "not a result saved"),
    ],
)
def test_bad_files_get_a_clear_error(saved, change, message):
    saved.write_text(change(saved.read_text()))
    with pytest.raises(FileError, match=message):
        symssm.load(saved)


def test_a_pickle_or_a_missing_file_is_refused(tmp_path):
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(sp.pi))
    with pytest.raises(FileError, match="not a result saved"):
        symssm.load(tmp_path / "a.pkl")
    with pytest.raises(FileError, match="Cannot read"):
        symssm.load(tmp_path / "none.json")


def test_a_failed_write_leaves_the_old_file(saved, monkeypatch):
    before = saved.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(FileError, match="No space"):
        CASES["double"]().save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("case", ["closed", "staged"])
def test_a_loaded_result_keeps_the_point_it_was_made_at(case, monkeypatch):
    ssm = CASES[case]()
    data, values = pickle.dumps(ssm), ssm.model.nominal
    monkeypatch.setattr("symssm.expansion.plan.generic_point", pytest.fail)
    loaded = pickle.loads(data)
    assert loaded.W_modal == ssm.W_modal
    assert loaded.at(values, digits=25).W == ssm.at(values, digits=25).W

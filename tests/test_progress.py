import io
import sys

import pytest

from symssm import compute_ssm, gallery, progress


@pytest.mark.parametrize("terminal", [True, False])
def test_the_bar_shows_in_a_terminal_and_not_in_a_log(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(progress, "_DELAY", 0)
    ssm = compute_ssm(gallery.shaw_pierre(), order=5, form="closed")
    assert ssm.W.shape == (4, 1)
    if terminal:
        assert "SSM to order 5" in stream.getvalue() and "ssm.W_coefficients" in stream.getvalue()
    else:
        assert stream.getvalue() == ""

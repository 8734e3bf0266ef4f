"""Long typesetting shows its progress, and the call that gives only a part."""

import io
import sys

import pytest

from symssm import compute_ssm, gallery, progress
from symssm.ssm.parts import as_text


@pytest.mark.parametrize(
    ("what", "shortcut"),
    [("W", 'ssm.latex("x1") gives one row'), ("x2", "ssm.truncate(order)"), ("R", "ssm.truncate")],
)
@pytest.mark.parametrize("write", [lambda ssm, what: ssm.latex(what), as_text])
def test_the_bars_name_a_shorter_call(write, what, shortcut, monkeypatch):
    ssm, terminal = compute_ssm(gallery.shaw_pierre()), io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_DELAY", 0)
    write(ssm, what)
    assert f"Converting ({shortcut}" in terminal.getvalue()
    assert f"Typesetting ({shortcut}" in terminal.getvalue()

import re

import pytest

import figures
from symssm import ArgumentError, Model, compute_ssm, gallery


def test_the_head_of_the_mode_table_lines_up_with_its_rows():
    model = Model.from_equations(["x'' + 2x' + 26x", "y'' + 300y' + 20000y"])
    assert repr(model.modes()).splitlines() == [
        "mode  eigenvalue  frequency  damping ratio",
        "1     -1 ± 5i     5          0.196116",
        "2     -100        0          1",
        "3     -200        0          1",
    ]


def test_the_latex_of_the_mode_table_holds_every_mode():
    rows = re.findall(r"^\$(\d+)\$ &", gallery.chain(45).modes().latex(), re.MULTILINE)
    assert rows == [str(number) for number in range(1, 46)]


def test_the_resonance_table_has_the_papers_closeness():
    ssm = compute_ssm(gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5), order=15)
    pattern = r"inner.* & \$\\lambda_\{1\}\$ & \$([\d.]+)\$"
    found = [round(float(x), 5) for x in re.findall(pattern, ssm.latex("resonances", digits=8))]
    assert found == figures.PRINTED[1]["closeness_orders_3_to_15"]
    assert repr(ssm.resonances).splitlines()[1].split() == (
        ["inner", "z^2*zbar", "1", "-0.015", "+", "0.9999i", "0.007071", "yes"]
    )


def test_the_resonance_table_takes_names():
    table = compute_ssm(gallery.duffing()).resonances
    assert r"$p^{2} \bar{p}$ & $\mu_{1}$" in table.latex(names={"z": "p", "lambda": r"\mu"})
    with pytest.raises(ArgumentError, match="from 1 to 15"):
        table.latex(digits=16)

"""What terminals and notebooks show is short, cheap, and in the LaTeX that they all read."""

import pickle
import re
from functools import cache

import pytest

from reading import needs_pdflatex, pdflatex_complaints
from symssm import Model, compute_ssm, gallery
from symssm.expansion.expansion import Expansion

CHAIN = ["M*x'' + k*x + d*(x - y) + x^3", "y'' + d*(2*y - x - u)", "u'' + d*(u - y)"]
# MathJax, KaTeX and GitHub know these, with no extension.
COMMANDS = """
    begin end displaystyle text mathrm frac sqrt dot ddot bar overline quad times cdot cdots
    bigl bigr biggl biggr sin cos det hline le approx backslash mathcal
    rho theta sigma kappa lambda gamma phi omega zeta xi mu nu pi
"""


@cache
def shown():
    model, staged = gallery.shaw_pierre(), gallery.shaw_pierre("non-proportional")
    closed, numbers = compute_ssm(model, order=11), model.at(k=1, c=0.03, kappa=0.5)
    beam = gallery.timoshenko_beam(1)
    return {
        "model": model,
        "model with values": numbers,
        "model at rest elsewhere": Model.from_equations("q'' + sin(q)", equilibrium={"q": "pi"}),
        "model with long names": Model.from_equations("x_1'' + k_nl_2*x_1^3 + Dämpfung*x_1' + x_1"),
        "long model": gallery.chain(30),
        "beam": beam,
        "modes": model.modes(),
        "many modes": gallery.chain(30).modes(),
        "closed": closed,
        "staged": compute_ssm(staged, order=9),
        "large staged": compute_ssm(gallery.chain(4), form="staged"),
        "unequal masses": compute_ssm(Model.from_equations(CHAIN)),
        "mixed": compute_ssm(staged.at(k=1, c=0.3), order=9),
        "doubles": compute_ssm(numbers, order=31),
        "digits": compute_ssm(numbers, order=5, digits=500),
        "long fractions": compute_ssm(model.at(k=1, c=f"1/{7**300}", kappa=1), order=5),
        "two modes": compute_ssm(model, (1, 2), 5),
        "graph": compute_ssm(numbers, (1, 2), 5, style="graph"),
        "real mode": compute_ssm(Model.from_equations("x' = -a*x + x^2"), order=4),
        "backbone": closed.truncate(9).backbone_formula("x1"),
        "staged backbone": compute_ssm(staged, order=5).backbone_formula("x1"),
        "resonances": closed.resonances,
        "no resonances": compute_ssm(model, order=2).resonances,
    }


def test_nothing_floods():
    for name, item in shown().items():
        lines = repr(item).splitlines()
        pages = 3 if name in ("graph", "two modes") else 1  # order 3 is never cut
        assert len(lines) <= 24 * pages and max(map(len, lines)) <= 100, name
        assert len(item._repr_latex_()) < 2500 * pages, name


def test_the_first_nonlinear_terms_are_shown_whole():
    assert "rho^18" in repr(compute_ssm(Model.from_equations("x'' + x + a*x^10"), order=19))
    text = repr(compute_ssm(gallery.shaw_pierre(), (1, 2), 3))
    assert "kappa*" in text and "..." not in text
    staged = compute_ssm(gallery.shaw_pierre("non-proportional"), (1, 2), 3)
    assert "See .definitions" not in repr(staged)


def test_notebooks_get_one_line_of_portable_maths():
    for name, item in shown().items():
        assert re.fullmatch(r"\$[^$\n]+\$", tex := item._repr_latex_()), name
        assert set(re.findall(r"\\([A-Za-z]+)", tex)) <= set(COMMANDS.split()), name
        assert not re.search(r"\\text\{[^}]*[\\_]|<[A-Za-z/]", tex), name


@needs_pdflatex
def test_the_notebook_maths_is_valid(tmp_path):
    body = "\n\n".join(r"\noindent" + item._repr_latex_() for item in shown().values())
    start = r"\documentclass{article}\usepackage{amsmath}\textwidth=48em\textheight=99em"
    start += r"\begin{document}"
    assert pdflatex_complaints(start + body + r"\end{document}", tmp_path) == []


def test_showing_a_long_result_converts_only_its_first_terms(monkeypatch):
    ssm, orders, convert = compute_ssm(gallery.shaw_pierre(), order=13), [], Expansion.to_sympy
    monkeypatch.setattr(
        Expansion, "to_sympy", lambda self, x: orders.append(self.plan.order) or convert(self, x)
    )
    assert "Shown to order 7" in repr(ssm) and "Shown to order 7" in ssm._repr_latex_()
    assert max(orders) == 7


def test_a_short_result_is_shown_whole():
    assert repr(compute_ssm(gallery.duffing(), order=4)) == (
        "SSM of mode 1 to order 4: normal-form style, closed form in c, k, kappa\n"
        "  rho' = -c*rho/2\n"
        "  theta' = sqrt(4*k - c^2)/2 + 3*kappa*rho^2/sqrt(4*k - c^2)\n"
        "  provided that 4*k - c^2 > 0"
    )
    assert "..." not in repr(compute_ssm(Model.from_equations("x' = -x + x^2"), order=30))


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("closed", ".frequency"),
        ("staged", ".frequency"),
        ("large staged", "is the natural frequency"),
        ("unequal masses", "the lowest root"),
        ("doubles", "Shown to order 15"),
        ("backbone", "for all terms"),
        ("long model", ".equations"),
        ("many modes", "18 more"),
        ("resonances", "more; loop"),
        ("real mode", "Assumed nominal values: a ="),
    ],
)
def test_what_is_left_out_or_assumed_is_said(name, hint):
    assert hint in repr(shown()[name])
    assert hint in shown()[name]._repr_latex_()


@pytest.mark.parametrize("name", ["modes", "resonances", "backbone"])
def test_what_is_shown_pickles(name):
    copy = pickle.loads(pickle.dumps(shown()[name]))
    assert repr(copy) == repr(shown()[name]) and copy.latex() == shown()[name].latex()

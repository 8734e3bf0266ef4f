"""`ssm.latex`: every part of every form reads back right, and fits the page."""

import re
from functools import cache

import pytest
import sympy as sp

import figures
import symssm
from reading import close, latex_values, needs_pdflatex, pdflatex_complaints, text_values
from symssm import ArgumentError, Model, compute_ssm, gallery
from symssm.ssm.parts import as_text
from symssm.typeset.latex import standalone

VALUES = {"k": 1, "c": 0.03, "kappa": 0.5}
NAMED = "m_1*x_1'' + c_d*x_1' + k_lin*x_1 + k_nl_2*x_1^2 + κ*x_1^3 = 0"
ONE_TO_TWO = ["x'' + 2*mu*x' + x + a*x*y = 0", "y'' + 2*nu*y' + 4*y + b*x^2 = 0"]
CASES = {
    "order 3": lambda: result("order 15").truncate(3),
    "order 7": lambda: result("order 15").truncate(7),
    "order 15": lambda: compute_ssm(gallery.shaw_pierre(), order=15),
    "staged": lambda: compute_ssm(gallery.shaw_pierre("non-proportional"), order=5),
    "names": lambda: compute_ssm(Model.from_equations(NAMED)),
    "mixed": lambda: compute_ssm(gallery.shaw_pierre("non-proportional").at(k=1, c=0.3), order=5),
    "doubles": lambda: result("order 15").at(VALUES),
    "digits": lambda: result("order 7").at(VALUES, digits=60),
    "two modes": lambda: compute_ssm(
        Model.from_equations(ONE_TO_TWO, {"mu": 0.01, "nu": 0.015}), (1, 2), 2
    ),
    "real mode": lambda: compute_ssm(
        Model.from_equations(["x' = -a*x + x*y", "y' = -b*y + x^2"], {"a": 1, "b": 7.5}),
        order=5,
        style="graph",
    ),
    "graph": lambda: compute_ssm(gallery.duffing(), style="graph"),
}


@cache
def result(name):
    return CASES[name]()


def point_of(ssm):
    point = {ssm.parameters[name]: value for name, value in ssm.model.nominal.items()}
    variables = sp.flatten([ssm.rho, ssm.theta, ssm.z])
    return point | {symbol: sp.Rational(k + 2, 17) for k, symbol in enumerate(variables)}


def polar_rows(ssm):
    pairs = zip(sp.flatten([ssm.rho_dot]), sp.flatten([ssm.frequency]), strict=True)
    return [row for rate, turn in pairs for row in ([rate, turn] if turn != 0 else [rate])]


@pytest.mark.parametrize("name", [name for name in CASES if name != "staged"])
def test_the_polar_form_reads_back(name):
    ssm = result(name)
    point, tolerance = point_of(ssm), 1e-5 if name in ("mixed", "doubles") else 1e-50
    assert close(latex_values(ssm.latex(), point), polar_rows(ssm), point, tolerance)
    assert close(text_values(as_text(ssm, "polar"), point), polar_rows(ssm), point, tolerance)


@pytest.mark.parametrize("name", ["order 3", "names", "two modes", "real mode", "graph"])
def test_W_and_R_read_back(name):
    ssm = result(name)
    point = point_of(ssm)
    assert close(latex_values(ssm.latex("W"), point), ssm.W, point)
    assert close(latex_values(ssm.latex("R"), point), ssm.R[::2, 0], point)
    assert close(latex_values(ssm.latex(ssm.model.states[1]), point), [ssm.W[1]], point)


def test_the_staged_steps_give_the_reference_numbers_in_the_order_written():
    ssm = result("staged")
    point = {**point_of(ssm), ssm.rho: sp.S.Half}
    rate = sum(
        (sp.Rational(x) + sp.I * sp.Rational(y)) / 4**b
        for (a, b), (x, y) in figures.NON_PROPORTIONAL_R.items()
        if a + b <= 5
    )
    assert close(latex_values(ssm.latex(), point), [sp.re(rate) / 2, sp.im(rate)], {}, 1e-45)


def test_the_backbone_formula_reads_back():
    ssm = compute_ssm(gallery.shaw_pierre(), order=5)
    formula = ssm.backbone_formula("x2")
    point = point_of(ssm) | {formula.A: sp.Rational(1, 3)}
    assert formula.latex() == ssm.latex("backbone", "x2") != ssm.latex("backbone")
    wanted = [formula.frequency, formula.damping_ratio]
    assert close(latex_values(formula.latex(), point), wanted, point)


def test_order_3_looks_as_an_author_would_set_it():
    assert compute_ssm(gallery.shaw_pierre()).latex(names={"κ": r"\alpha", "sigma": "D"}) == (
        "\\begin{align*}\n"
        "\\dot{\\rho} &= -\\frac{c}{2}\\, \\rho, \\\\\n"
        "\\dot{\\theta} &= \\frac{D}{2} + \\frac{3 \\alpha}{2 D}\\, \\rho^{2},\n"
        "\\end{align*}\n"
        "where $D = \\sqrt{4 k - c^{2}}$,\n"
        "provided that $4 k - c^{2} > 0$.\n"
    )


def test_five_digits_are_the_papers():
    numbers = re.findall(r"(-?) ?(\d+\.\d+)", result("doubles").latex(digits=5))
    printed = figures.PRINTED[1]["rho_dot"] + figures.PRINTED[1]["frequency"]
    assert [float(sign + text) for sign, text in numbers] == [x for x in printed if x]


def test_the_model_is_shown_as_typed():
    assert Model.from_equations(NAMED).latex().splitlines()[1] == (
        r"m_{1} \ddot{x}_{1} + c_{d} \dot{x}_{1} + k_{\mathrm{lin}} x_{1}"
        r" + k_{\mathrm{nl},2} x_{1}^{2} + \kappa x_{1}^{3} &= 0."
    )
    inertia = Model.from_equations("k*x + (1 + x^2)*x''").latex().splitlines()[1]
    assert inertia == r"(1 + x^{2}) \ddot{x} + k x &= 0."
    long = "0.12345678901234567890123"
    assert long in Model.from_equations(f"x'' + {long}*x").latex()


def test_an_equilibrium_stands_on_the_left_of_W():
    ssm = compute_ssm(Model.from_equations("x'' = a*x - a*x^3", equilibrium={"x": 1}))
    assert ssm.latex("x").splitlines()[1].startswith(r"x - 1 &= z + \bar{z}")
    assert r"\ddot{x} - a x + a x^{3} &= 0" in ssm.latex("model")


@pytest.mark.parametrize("name", ["order 3", "staged", "digits", "two modes"])
def test_a_loaded_result_gives_the_same(name, tmp_path):
    result(name).save(tmp_path / "ssm.json")
    loaded = symssm.load(tmp_path / "ssm.json")
    for part in ("polar", "R", "model", "resonances"):
        assert loaded.latex(part) == result(name).latex(part)


@needs_pdflatex
@pytest.mark.parametrize("name", ["order 3", "order 7", "order 15", "staged", "names"])
def test_the_document_compiles_with_no_overfull_line(name, tmp_path):
    assert pdflatex_complaints(result(name).latex(document=True), tmp_path) == []


@needs_pdflatex
def test_the_other_parts_compile_with_no_overfull_line(tmp_path):
    parts = ("W", "R", "backbone", "model", "resonances")
    pages = [result(name).latex(part) for name in ("order 3", "names") for part in parts]
    pages += [gallery.shaw_pierre().modes().latex(), result("two modes").latex()]
    assert pdflatex_complaints(standalone("\n".join(pages), True), tmp_path) == []


@pytest.mark.slow
@needs_pdflatex
def test_all_parts_of_all_forms_compile_with_no_overfull_line(tmp_path):
    results = [result(name) for name in CASES if name != "order 15"]
    pages = [ssm.latex(x) for ssm in results for x in ("polar", "W", "R", "model", "resonances")]
    pages += [result(name).latex("backbone") for name in ("staged", "names", "digits", "mixed")]
    pages += [gallery.chain(45).modes().latex(), gallery.timoshenko_beam(1).latex(digits=4)]
    pages += [compute_ssm(gallery.chain(4), form="staged").latex()]
    assert pdflatex_complaints(standalone("\n".join(pages), True), tmp_path) == []


@needs_pdflatex
def test_a_narrow_width_fits_one_of_two_columns(tmp_path):
    body = "\n".join(result(name).latex(width=21) for name in ("order 7", "staged", "doubles"))
    document = standalone(body, True).replace("{article}", "[twocolumn]{article}")
    assert pdflatex_complaints(document, tmp_path) == []


@pytest.mark.parametrize(
    ("name", "arguments", "options", "message"),
    [
        ("order 3", ("bakbone",), {}, "Did you mean backbone"),
        ("order 3", ("R", "x1"), {}, "A coordinate goes with"),
        ("order 3", ("W", "x3"), {}, "Unknown coordinate x3"),
        ("order 3", ("resonances",), {"width": 30}, "Leave out width"),
        ("order 3", (), {"names": {"kapa": "a"}}, "Did you mean kappa"),
        ("doubles", (), {"digits": 20}, r"holds 15 digits, not 20.*digits=20"),
        ("digits", (), {"digits": 61}, "holds 60 digits"),
        ("two modes", ("backbone",), {}, "single oscillating mode"),
    ],
)
def test_bad_requests(name, arguments, options, message):
    with pytest.raises(ArgumentError, match=message):
        result(name).latex(*arguments, **options)

"""A model is shown in the coordinates that it was typed in, alike as text and as LaTeX."""

import pytest

from symssm import Model


@pytest.mark.parametrize(
    ("model", "text", "tex"),
    [
        (
            lambda: Model.from_equations("x'' + x + x^3 = F*cos(Omega*t) + e*x*sin(2*Omega*t)"),
            "x'' + x - e*x*sin(2*Omega*t) + x^3 - F*cos(Omega*t) = 0",
            r"\ddot{x} + x - e x \sin(2 \Omega t) + x^{3} - F \cos(\Omega t) &= 0",
        ),
        (
            lambda: Model.from_lagrangian(
                "(x'^2 + y'^2)/2 - g*y",
                ["x", "y"],
                constraints=["x^2 + y^2 = l^2"],
                equilibrium={"y": "-l"},
            ),
            "x^2 + y^2 - l^2 = 0",
            "x^{2} + y^{2} - l^{2} &= 0",
        ),
        (
            lambda: Model.from_equations("x'' + k*x + x^3 = P", equilibrium_near={"x": 0.5}),
            "x'' + k*x + x^3 - P = 0\n  measured from: x = x_0\n    where k*x_0 + x_0^3 - P = 0",
            r"k x_{0} + x_{0}^{3} - P &= 0 \text{ gives the rest point } x = x_{0}.",
        ),
    ],
)
def test_periodic_terms_constraints_and_rest_points_are_shown(model, text, tex):
    assert text in repr(model())
    assert tex in model().latex()


def test_a_notebook_typesets_an_equation_that_the_text_cuts_short():
    model = Model.from_equations("x'' + x + " + " + ".join(f"a{k}*x^{k}" for k in range(2, 20)))
    assert "a19" not in repr(model).splitlines()[1]
    assert r"a_{19} x^{19}" in model._repr_latex_()


def test_functions_are_set_as_in_a_textbook_and_read_back():
    model = Model.from_equations("x'' + 2*f*pi*x' + x*exp(x) + sin(x)^2 + x*exp(x^2/(1 + a))")
    tex = model.latex()
    assert all(x in tex for x in (r"2 \pi f", r"\mathrm{e}^{x}", r"\sin^{2}(x)", r"\exp\biggl("))
    assert Model.from_equations(tex).equations == model.equations


def test_a_nominal_value_with_roots_is_shown_as_a_decimal():
    model = Model.from_equations("m*x'' + k*x", nominal={"m": 7, "k": 3})
    assert "w = 0.654654" in repr(model.substitute({"k": "m*w^2"}))

"""LaTeX says what the expression says, fits the page, and keeps names as text."""

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from reading import close, latex_values, needs_pdflatex, pdflatex_complaints, text_values
from symssm import ArgumentError
from symssm.typeset.latex import Sheet, standalone
from symssm.typeset.text import COLUMNS, equations_text

a, b, r = sp.symbols("a b rho", positive=True)
u, y = sp.symbols("u y", real=True)
POINT = {
    a: sp.Rational(7, 19),
    b: sp.Rational(23, 11),
    r: sp.Rational(3, 13),
    u: sp.Rational(-9, 7),
}

_numbers = st.sampled_from([1, -1, 2, -3, sp.Rational(-5, 8), 7**40, -(3**200), sp.sqrt(3)])
_monomials = st.builds(
    lambda n, i, j, k: n * a**i * b**j * u**k, _numbers, *[st.integers(0, 3)] * 3
)
_sums = st.lists(_monomials, min_size=1, max_size=6).map(sum).filter(lambda x: x != 0)
_exponents = st.sampled_from([1, -1, 2, -2, -3, sp.S.Half, -sp.S.Half, sp.Rational(-3, 2)])
_factors = st.builds(sp.Pow, _sums, _exponents) | st.builds(lambda p, q: p + sp.I * q, _sums, _sums)
_coefficients = st.lists(_factors, min_size=1, max_size=3).map(sp.prod)
series = st.lists(_coefficients, min_size=1, max_size=3).map(
    lambda cs: sum(c * r**k for k, c in enumerate(cs))
)


def equations_latex(rows, document=False, **options):
    return standalone(Sheet(rows, **options).latex(), document)


def right_side(expr, **options):
    return equations_latex([(y, expr)], **options).splitlines()[1].removeprefix("y &= ")[:-1]


@given(series, st.sampled_from([20, 32, 200]))
def test_latex_reads_back_as_the_expression(expr, width):
    tex = equations_latex([(y, expr)], series_in=[r], width=width)
    assert close(latex_values(tex, POINT), [expr], POINT)


@given(series)
def test_text_reads_back_as_the_expression(expr):
    text = equations_text([(y, expr)], series_in=[r])
    assert close(text_values(text, POINT), [expr], POINT)
    assert all(len(line) <= COLUMNS or len(line.split()) <= 3 for line in text.splitlines())


@needs_pdflatex
@pytest.mark.slow
def test_random_formulas_fit_the_page(tmp_path):
    pages = []

    @given(series)
    def collect(expr):
        pages.append(equations_latex([(y, expr)], series_in=[r]))

    collect()
    assert pdflatex_complaints(standalone("\n".join(pages), True), tmp_path) == []


@pytest.mark.parametrize(
    ("expr", "tex"),
    [
        (r**4 * a + 1 - r**2 * b / 2, r"1 - \frac{b}{2}\, \rho^{2} + a \rho^{4}"),
        (a * r + b * r, r"(a + b) \rho"),
        (sp.Mul(-a, -b - u, r / 3), r"\frac{a (b + u)}{3}\, \rho"),
        (sp.sqrt(1 + a) * sp.sqrt(1 - a), r"\sqrt{1 - a^{2}}"),
        (sp.sqrt(b + a) * sp.sqrt(b - a) * r, r"\sqrt{b^{2} - a^{2}} \rho"),
        (sp.Float(1) * r - sp.Float(1.5e-9) * r**2, r"\rho - 1.5 \times 10^{-9} \,\rho^{2}"),
        (sp.Float(-1), "-1"),
    ],
)
def test_terms_are_set_as_by_hand(expr, tex):
    assert right_side(expr, series_in=[r]) == tex


def test_roots_stay_apart_if_both_radicands_may_be_negative():
    assert right_side(sp.sqrt(u + a) * sp.sqrt(u - a)).count(r"\sqrt") == 2


def test_a_repeated_root_gets_a_name_that_is_free():
    sigma, root = sp.Symbol("sigma"), sp.sqrt(a + b)
    tex = equations_latex([(y, sigma * root + r / root)], series_in=[r])
    assert r"where $\sigma_{1} = \sqrt{a + b}$." in tex
    assert close(latex_values(tex, POINT | {sigma: 5}), [5 * root + r / root], POINT)
    assert "where" not in equations_latex([(y, root)])


def test_short_conditions_run_on_in_the_sentence():
    facts = [sp.Gt(symbol, 0, evaluate=False) for symbol in (a, b, u)]
    tex = equations_latex([(y, a)], conditions=facts)
    assert tex.endswith("provided that $a > 0$, $b > 0$ and $u > 0$.\n")
    assert equations_text([(y, a)], conditions=facts).endswith("that a > 0, b > 0 and u > 0")


def test_digits_round_exact_numbers_once_and_leave_exponents():
    expr = sp.Rational(12344999999, 10**11) * sp.sqrt(a) + sp.sqrt(2) * r**2
    assert right_side(expr, series_in=[r], digits=4) == r"0.1234 \,\sqrt{a} + 1.414 \,\rho^{2}"


def test_integers_beyond_pythons_printing_limit():
    tex = equations_latex([(y, sp.Integer(10) ** 5000 + 1)])
    assert tex.count("0") == 4999
    assert equations_text([(y, sp.Integer(10) ** 5000 + 1)]).count("0") == 4999


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("k_nl_2", r"k_{\mathrm{nl},2}"),
        ("kappa3", r"\kappa_{3}"),
        ("Omega", r"\Omega"),
        ("EI", r"\mathrm{EI}"),
        ("x1''", r"\ddot{x}_{1}"),
        ("zbar2", r"\bar{z}_{2}"),
        ("input", r"\mathrm{input}"),
    ],
)
def test_names(name, tex):
    assert right_side(sp.Symbol(name)) == tex


def test_two_names_never_look_alike():
    first, second = right_side(sp.Symbol("k1") + sp.Symbol("k_1")).split(" + ")
    assert first != second
    assert right_side(a + b, names={"a": "b"}) == r"b + {\text{b}}"


def test_text_keeps_the_constants_apart_from_parameters():
    E, I, i = sp.symbols("E I i")  # noqa: E741
    assert equations_text([(y, sp.I * E * I)]) == "y = i*E*I"
    assert equations_text([(y, sp.I * i + sp.E)]) == "y = exp(1) + j*i"


@needs_pdflatex
def test_odd_names_stay_text(tmp_path):
    names = [r"\undefined{x}", "a%b", "a$b", "a&b#", "}{", "a__b_", "a^b~", "Dämpfung", "жук", "Α"]
    rows = [(sp.Symbol(name + "'"), sp.Symbol(name) ** 2 / a) for name in names]
    document = equations_latex(rows, document=True)
    assert r"\undefined" not in document
    assert pdflatex_complaints(document, tmp_path) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": {"aa": "x"}}, "no symbol here. Did you mean a"),
        ({"names": {"a": r"\frac{"}}, "paired braces"),
        ({"names": {"a": "$x$"}}, "paired braces"),
        ({"names": {"a": "x", "b": "x"}}, "two symbols"),
        ({"names": ["a"]}, "must be a dict"),
        ({"digits": 0}, "digits must be"),
        ({"width": 3}, "length of a line"),
        ({"document": "yes"}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ArgumentError, match=message):
        equations_latex([(y, a + b)], **options)


def written(expr):
    return equations_text([(y, expr)], series_in=[r]).removeprefix("y = ")


@pytest.mark.parametrize(
    ("expr", "text"),
    [
        (3 * (u - 1) ** 4 * r**2 / (8 * a), "3*(1 - u)^4*rho^2/(8*a)"),
        (-((u - 1) ** 3) * r, "(1 - u)^3*rho"),
        (-a / (b * u**2 - a), "a/(a - b*u^2)"),
        (r**2 * (a + b) * 3 / 8, "3*(a + b)*rho^2/8"),
        (
            (b / (8 * a) - u**2 / (a**2 - 4 * b**2) - 5 * u**2 / a**3) * r**2,
            "(b/(8*a) - 5*u^2/a^3 - u^2/(a^2 - 4*b^2))*rho^2",
        ),
    ],
)
def test_factors_and_causes_stay_as_they_were_given(expr, text):
    assert written(expr) == text


def test_a_sum_of_fractions_follows_its_factor():
    tex = right_side((a + u / b) * r / (8 * a), series_in=[r])
    assert tex == r"\frac{1}{8 a}\, \biggl(a + \frac{u}{b}\biggr) \rho"


class Root(sp.Expr):
    is_commutative = True

    def _words(self):
        return ["the least root ", u, " of ", self.args[0]]


def test_definitions_say_what_they_mean():
    options = {
        "definitions": [(a, Root(u**3 - 2)), (b**2, a + 1), (r, a * b)],
        "meanings": {a: "the frequency", b: "the rate", r: "the mass of x_1 & co"},
        "remainders": [(r**4, a**2)],
    }
    assert equations_text([(y, r)], **options).splitlines() == [
        "y = rho + O(rho^4, a^2)",
        "where",
        "  a = the least root u of u^3 - 2, which is the frequency",
        "  b^2 = 1 + a gives the rate",
        "  rho = a*b is the mass of x_1 & co",
    ]
    tex = equations_latex([(y, r)], **options)
    assert r"y &= \rho + \mathcal{O}(\rho^{4}, a^{2})," in tex
    assert r"\rho &= a b \text{ is the mass of x}\_\text{1 }\&\text{ co}." in tex
    assert r"\text{the least root } u \text{ of } u^{3} - 2" in tex


def test_a_meaning_moves_to_the_next_line_whole():
    meaning = ["the second harmonic of ", u, ", per squared amplitude"]
    long = sum(a**k for k in range(8))
    lines = equations_latex([(y, b)], definitions=[(b, long)], meanings={b: meaning}).splitlines()
    assert lines[-2].startswith(r"&\quad {} \text{ is the") and r"u, \text{ per" in lines[-2]


def test_a_root_in_words_is_bracketed_inside_a_formula():
    assert written(2 * Root(u**3 - 2)) == "2*(the least root u of u^3 - 2)"


def test_roots_of_positive_quantities_join():
    g, k, m = sp.symbols("g k m", positive=True)
    free = sp.Symbol("u", real=True)
    assert written(sp.sqrt(2 * g / k) * r) == "sqrt(2*g/k)*rho"
    assert written(g / sp.sqrt(m * (k + m))) == "g/sqrt(m*(k + m))"
    assert written(sp.sqrt(free) * sp.sqrt(free - k)) == "sqrt(u)*sqrt(u - k)"
    assert right_side(sp.sqrt(k / m) / 2) == r"\frac{1}{2}\, \sqrt{\frac{k}{m}}"

"""The closed form's numbers against sympy."""

import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st

from symssm.arithmetic.closed.arithmetic import Closed
from symssm.arithmetic.closed.field import SurdField

a, b = sp.symbols("a b", positive=True)
POINT = {a: sp.Rational(13, 7), b: sp.Rational(3, 11)}
ELSEWHERE = {a: sp.Rational(23, 9), b: sp.Rational(5, 13)}
LEAVES = [a, b, a - b, sp.Rational(-2, 3), sp.sqrt(a - b), sp.sqrt(2), sp.sqrt(6), sp.sqrt(3 * a)]
EXPRESSIONS = st.recursive(
    st.sampled_from([*LEAVES, sp.sqrt(1 + sp.sqrt(2))]),
    lambda parts: st.builds(lambda x, y, z: x * y + z, parts, parts, parts),
    max_leaves=6,
)


def value(expr):
    return complex(expr.subs(ELSEWHERE).evalf(30))


@given(EXPRESSIONS, EXPRESSIONS)
def test_quotients_have_the_right_value_and_cancel_exactly(top, bottom):
    assume(abs(value(bottom)) > 1e-9)
    closed = Closed(field := SurdField([a, b], POINT))
    x, y = closed.number(top), closed.number(bottom)
    quotient = field.reduce(x / y)
    assert abs(value(closed.to_sympy(quotient)) - value(top / bottom)) <= 1e-14 * abs(
        value(top / bottom)
    )
    assert closed.is_zero(quotient * y - x)
    assert closed.to_sympy(field.reduce(quotient * y)) == closed.to_sympy(x)


@given(EXPRESSIONS)
def test_the_root_of_a_square_is_found_without_a_new_radical(expr):
    field = SurdField([a, b], POINT)
    x = field.number(expr)
    count, root = len(field.radicands), field.sqrt(x * x)
    assert len(field.radicands) == count
    assert not (root - x * int(sp.sign(expr.subs(POINT)))).parts


@given(EXPRESSIONS, EXPRESSIONS)
def test_real_and_imaginary_parts(real, imag):
    closed = Closed(SurdField([a, b], POINT))
    x = closed.number(real) + closed.number(imag) * closed.sqrt(closed.number(b - 2 * a))
    expected = value(real + imag * sp.I * sp.sqrt(2 * a - b))
    found = [value(closed.to_sympy(part(x))) for part in (closed.real, closed.imag)]
    assert abs(found[0] - expected.real) + abs(found[1] - expected.imag) <= 1e-14 * abs(expected)

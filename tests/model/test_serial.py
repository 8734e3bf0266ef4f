import copy
import json

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from symssm import FileError, Model
from symssm.model.serial import dump_expression, dump_system, load_expression, load_system

k, c, z = sp.Symbol("k", positive=True), sp.Symbol("c", real=True), sp.Symbol("z")
DAMAGE = (FileError, KeyError, TypeError, ValueError, IndexError)


def through_json(data):
    return json.loads(json.dumps(data, allow_nan=False, sort_keys=True))


def assert_same(a, b):
    for name in ("coordinates", "expressions", "assumed", "sign_bound", "decimals"):
        assert getattr(a, name) == getattr(b, name)
    for name in ("parameters", "nominal", "fixed", "equilibrium"):
        assert list(getattr(a, name).items()) == list(getattr(b, name).items())
    for x, y in zip(a.matrices + a.tensors, b.matrices + b.tensors, strict=True):
        assert x.values.dtype == y.values.dtype
        for name in ("values", "rows", "columns", "factors", "shape"):
            assert np.array_equal(getattr(x, name, 0), getattr(y, name, 0))


@pytest.mark.parametrize(
    "expr",
    [
        sp.S.Zero,
        sp.Rational(-(7**9000), 3**9001),
        sp.Float("0.1", 60) * k - sp.Float(2.5) * sp.I,
        sp.Float(0),
        sp.Float("-1e-400", 30),
        sp.sqrt(4 * k - c**2) / 2 + sp.pi * sp.E,
        sp.factor(2 * k + 2 * c),
        sp.conjugate(z) * sp.re(z) + sp.im(z) + sp.Abs(c) + sp.exp(k) + sp.atan2(c, k),
        sp.Symbol("n", integer=True, negative=True) + sp.Dummy("u", real=True),
        sp.Symbol("__import__('os')"),
        sp.And(4 * k - c**2 > 0, sp.Ne(c, 1)),
        sp.true,
    ],
    ids=lambda expr: type(expr).__name__,
)
def test_expressions_come_back_identical(expr):
    assert load_expression(through_json(dump_expression(expr))) == expr


@given(
    st.recursive(
        st.sampled_from([k, c, z, sp.pi, sp.I]) | st.fractions().map(sp.Rational),
        lambda inner: (
            st.builds(sp.Add, inner, inner)
            | st.builds(sp.Mul, inner, inner)
            | st.builds(sp.sin, inner)
            | st.builds(sp.sqrt, inner)
        ),
        max_leaves=8,
    )
)
def test_random_expressions_come_back_identical(expr):
    assert load_expression(through_json(dump_expression(expr))) == expr


def test_given_symbols_replace_stored_ones():
    assert load_expression(dump_expression(k + c), {"k": z}) == z + c


def test_unknown_terms_are_refused_both_ways():
    with pytest.raises(FileError, match="cannot be saved"):
        dump_expression(sp.Function("sin")(k))
    for nodes in ([["sympify", 0]], [["pi"], ["Add", 0, -1]], [["Rational", "0x1", "0x0"]], "I"):
        with pytest.raises(FileError, match="damaged"):
            load_expression(nodes)


def systems():
    yield (
        Model.from_equations(
            ["x'' + c*x' - a*x + a*x^3 + y = 0", "y' + sqrt(k10)*y + k2*sin(x - 1)^2 = 0"],
            nominal={"k2": -0.5},
            equilibrium={"x": 1},
        )
        .at(c="a/10")
        ._system
    )
    f = {2: ([[0, 0, 3]], ["kappa"]), 3: ([[1, 1, 1, 0]], np.array([0.1]))}
    yield Model.from_matrices(np.eye(2), None, [[k, 1], [1, "2/3"]], f)._system


@pytest.mark.parametrize("system", list(systems()))
def test_systems_come_back_identical(system):
    assert_same(load_system(through_json(dump_system(system))), system)


def test_a_large_model_is_bit_exact_and_compact():
    n = 100_000
    K = sparse.diags_array(np.random.default_rng(0).uniform(1, 2, n))
    f = {3: (np.repeat(np.arange(n)[:, None], 4, axis=1), 0.5)}
    system = Model.from_matrices(sparse.eye_array(n), None, K, f)._system
    text = json.dumps(dump_system(system))
    assert len(text) < 20 * n
    assert_same(load_system(json.loads(text)), system)


def paths(data, path=()):
    yield path
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield from paths(data[key], (*path, key))


@pytest.mark.parametrize("system", list(systems()))
def test_damage_anywhere_gives_an_expected_error(system):
    clean, refused, tried = through_json(dump_system(system)), 0, 0
    for *parents, key in list(paths(clean))[1:]:
        for junk in (None, -1, "AAAA", [[]]):
            data = holder = copy.deepcopy(clean)
            for parent in parents:
                holder = holder[parent]
            holder[key] = junk
            tried += 1
            try:
                load_system(data)
            except DAMAGE:
                refused += 1
    # What passes is another valid value, such as a new name or a truthy assumption.
    assert refused > 0.9 * tried

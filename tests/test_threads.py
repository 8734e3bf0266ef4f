"""Threads neither spoil each other's digits nor leave a precision changed."""

import sys
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest

from symssm import Model, compute_ssm, gallery


@pytest.fixture
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def test_threads_give_what_one_thread_gives(frequent_switches):
    shared = compute_ssm(gallery.shaw_pierre("non-proportional"), order=5)

    def job(k):
        digits = (16, 80)[k % 2]
        if k % 3 == 0:
            return shared.at(k=1 + k, c=0.03, kappa=0.5, digits=digits).frequency
        model = Model.from_equations(f"x'' + tanh(1/{20 + k})*x' + erf({k})*x + sinh(x)^3")
        return compute_ssm(model, order=7, digits=digits).frequency

    before = flint.ctx.prec, mpmath.mp.prec
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(job, range(12), timeout=300))
    assert (flint.ctx.prec, mpmath.mp.prec) == before
    assert together == list(map(job, range(12)))


def test_threads_share_one_result(frequent_switches):
    """Each result remembers what it has derived, and sympy changes mpmath's precision."""
    text = "x'' + c*x' + k*tanh(x) + x^2"

    def job(ssm, k):
        if k % 4 == 0:
            return ssm.backbone_formula("x").frequency
        if k % 4 == 1:
            return ssm.at(c=0.1, k=2, digits=80).W
        if k % 4 == 2:
            return ssm.lambdify("frequency", backend="mpmath")(0.1, c=0.1, k=k)
        return ssm.frequency, ssm.latex("W")

    shared, alone = (compute_ssm(Model.from_equations(text), form="staged") for _ in range(2))
    before = flint.ctx.prec, mpmath.mp.prec
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(job, [shared] * 8, range(8), timeout=300))
    assert (flint.ctx.prec, mpmath.mp.prec) == before
    assert together == [job(alone, k) for k in range(8)]

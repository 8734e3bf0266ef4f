"""The functions that a model may hold. numpy, mpmath and flint know them by the same names."""

import sympy as sp

SMOOTH_FUNCTIONS = {
    function.__name__: function
    for function in (
        *(sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc, sp.asin, sp.acos, sp.atan),
        *(sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch, sp.asinh, sp.acosh, sp.atanh),
        *(sp.exp, sp.log, sp.erf),
    )
}
# For evaluators that lack the function on the left.
RECIPROCALS = {
    sp.cot: sp.tan,
    sp.sec: sp.cos,
    sp.csc: sp.sin,
    sp.coth: sp.tanh,
    sp.sech: sp.cosh,
    sp.csch: sp.sinh,
}
PRIMITIVES = tuple(name for name, f in SMOOTH_FUNCTIONS.items() if f not in RECIPROCALS)
# The functions that are real and smooth only where this expression in their argument is positive.
DOMAINS = {
    sp.log: lambda u: u,
    sp.acosh: lambda u: u - 1,
    **dict.fromkeys((sp.asin, sp.acos, sp.atanh), lambda u: 1 - u**2),
}

"""The result of `compute_ssm`."""

from symssm.ssm.exports import Exports
from symssm.ssm.forcing import Forcing
from symssm.ssm.formulas import Formulas
from symssm.ssm.numerics import Numerics
from symssm.ssm.pictures import Pictures


class SSM(Exports, Forcing, Pictures, Numerics, Formulas):
    """A spectral submanifold W(z) with its reduced dynamics z' = R(z). It cannot be changed.

    `compute_ssm` and `load` make one.

    >>> import symssm
    >>> ssm = symssm.compute_ssm(symssm.Model.from_equations(["x'' + x + h*x^3 = 0"]))
    >>> ssm.R[0]
    3*I*h*z**2*zbar/2 + I*z
    """

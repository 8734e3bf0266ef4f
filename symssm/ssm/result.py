"""The result of `compute_ssm`."""

import os

from symssm.output.storage import read_file
from symssm.ssm.exports import Exports
from symssm.ssm.files import Files
from symssm.ssm.forcing import Forcing
from symssm.ssm.formulas import Formulas
from symssm.ssm.functions import Functions
from symssm.ssm.numerics import Numerics
from symssm.ssm.pictures import Pictures


class SSM(Exports, Files, Forcing, Functions, Pictures, Numerics, Formulas):
    """A spectral submanifold W(z) with its reduced dynamics z' = R(z). It cannot be changed.

    `compute_ssm` and `load` make one.

    Examples
    --------
    >>> import symssm
    >>> ssm = symssm.compute_ssm(symssm.Model.from_equations(["x'' + x + h*x^3 = 0"]))
    >>> ssm.R[0]
    3*I*h*z**2*zbar/2 + I*z
    """


def load(path: str | os.PathLike[str]) -> SSM:
    """Read a result that `SSM.save` wrote. Nothing in the file is run.

    Raises
    ------
    FileError
        If the file is missing, damaged, of another kind, or from a newer release.

    Examples
    --------
    >>> import os, tempfile, symssm
    >>> ssm = symssm.compute_ssm(symssm.gallery.duffing())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ssm.save(path := os.path.join(folder, "a.json"))
    ...     symssm.load(path).order
    3
    """
    return SSM(read_file(path))

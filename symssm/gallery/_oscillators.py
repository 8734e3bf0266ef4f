"""Unit masses on springs and dampers, with symbolic parameters."""

from typing import Literal

from symssm.errors import ArgumentError
from symssm.gallery._arguments import count
from symssm.ssm.model import Model

_NOMINAL = {"k": 1, "c": 0.03, "kappa": 0.5}
_SECOND_MASS = "x2'' + c*(2*x2' - x1') + k*(2*x2 - x1) = 0"
_SHAW_PIERRE = {
    "inner": (
        ["x1'' + c*(2*x1' - x2') + k*(2*x1 - x2) + kappa*x1^3 = 0", _SECOND_MASS],
        _NOMINAL,
    ),
    "outer": (
        [
            "x1'' + c*(2*x1' - x2') + k*x1 + k2*(x1 - x2) + kappa*x1^3 = 0",
            "x2'' + c*(2*x2' - x1') + k*x2 + k2*(x2 - x1) = 0",
        ],
        {**_NOMINAL, "k2": 4.005, "c": 0.4},
    ),
    "non-proportional": (
        ["x1'' + c*(x1' - x2') + k*(2*x1 - x2) + kappa*x1^3 = 0", _SECOND_MASS],
        {**_NOMINAL, "c": 0.3},
    ),
}


def shaw_pierre(setting: Literal["inner", "outer", "non-proportional"] = "inner") -> Model:
    """Two masses between walls, with a cubic spring on the first.

    The nominal values are k = 1, kappa = 0.5 and c = 0.03 (inner), c = 0.4 and k2 = 4.005
    (outer) or c = 0.3 (non-proportional).

    Parameters
    ----------
    setting
        "inner" is the paper's lightly damped case. "outer" gives the middle spring its own
        stiffness `k2`, close to the 1:3 resonance at k2 = 4k. "non-proportional" lacks the
        first damper, so that its modes are complex.

    Examples
    --------
    >>> sorted(shaw_pierre("outer").parameters)
    ['c', 'k', 'k2', 'kappa']
    """
    if not isinstance(setting, str) or setting not in _SHAW_PIERRE:
        choices = ", ".join(map(repr, _SHAW_PIERRE))
        raise ArgumentError(f"setting must be one of {choices}, not {setting!r}.")
    equations, nominal = _SHAW_PIERRE[setting]
    return Model.from_equations(equations, nominal=nominal)


def duffing(*, damped: bool = True) -> Model:
    """The Duffing oscillator x'' + c x' + k x + kappa x³ = 0.

    The nominal values are k = 1, c = 0.03 and kappa = 0.5.

    Parameters
    ----------
    damped
        Whether it has the term c x'.

    Examples
    --------
    >>> sorted(duffing(damped=False).parameters)
    ['k', 'kappa']
    """
    if not isinstance(damped, bool):
        raise ArgumentError(
            f"damped must be True or False, not {damped!r}. Set the damping with .at(c=...)."
        )
    damping = " + c*x'" if damped else ""
    nominal = {name: value for name, value in _NOMINAL.items() if damped or name != "c"}
    return Model.from_equations([f"x''{damping} + k*x + kappa*x^3 = 0"], nominal=nominal)


def chain(n: int) -> Model:
    """Masses between walls. Each link has a damper c, a spring k and a cubic spring kappa.

    The nominal values are k = 1, c = 0.1 and kappa = 0.5.

    Parameters
    ----------
    n
        The number of masses. Their coordinates are x1, x2 and so on.

    Examples
    --------
    >>> sorted(chain(10).parameters)
    ['c', 'k', 'kappa']
    """
    n = count(n, "n", most=10_000)

    def link(i: int, j: int) -> str:
        stretch, rate = (f"x{i}{d} - x{j}{d}" if 1 <= j <= n else f"x{i}{d}" for d in ("", "'"))
        return f"c*({rate}) + k*({stretch}) + kappa*({stretch})^3"

    equations = [f"x{i}'' + {link(i, i - 1)} + {link(i, i + 1)} = 0" for i in range(1, n + 1)]
    return Model.from_equations(equations, nominal={**_NOMINAL, "c": 0.1})

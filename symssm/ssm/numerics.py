"""The part of `SSM` that gives numbers: backbones, checks and trajectories."""

from functools import cached_property
from typing import Any

import numpy as np

from symssm.analysis.backbone import backbone
from symssm.analysis.curves import positive_number
from symssm.analysis.invariance import InvarianceCheck
from symssm.analysis.manifold import Manifold, read_radii
from symssm.analysis.radius import convergence_radius, warn_beyond_radius
from symssm.analysis.residual import residual
from symssm.analysis.trajectories import trajectories
from symssm.expansion.options import whole_number
from symssm.ssm.backbone import Backbone
from symssm.ssm.formulas import Formulas
from symssm.ssm.trajectories import Trajectories


class Numerics(Formulas):
    @cached_property
    def _manifold(self) -> Manifold:
        return Manifold(self._expansion)

    @property
    def convergence_radius(self) -> float | None:
        """The ρ beyond which the series seems to diverge, from the growth of its coefficients.

        It is rough at low orders, infinite if the series ends, and None if the order is too low
        to hold a nonlinear term.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.Model.from_equations(["x' = -x + 2*x^2"])
        >>> round(symssm.compute_ssm(model, order=9).convergence_radius, 6)
        0.5
        """
        return convergence_radius(self._manifold)

    def backbone(self, rho_max: float, amplitude: Any = None, *, points: int = 201) -> Backbone:
        """The frequency, damping ratio and amplitude of one oscillating mode, from ρ = 0.

        Parameters
        ----------
        rho_max
            Where the curve ends. Beyond `convergence_radius` it warns.
        amplitude
            By default the paper's: the mean over θ of the norm of the positions. A position or a
            velocity gives its largest magnitude, and a pair such as ("x1", "rms") its "peak",
            "rms" or first "harmonic".
        points
            The number of evenly spaced values of ρ.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
        >>> curve = symssm.compute_ssm(model, order=15).backbone(0.35, "x1")
        >>> print(f"{curve.frequency[-1]:.4f} {curve.amplitude[-1]:.4f}")
        1.0385 0.6636
        """
        end, count = positive_number(rho_max, "rho_max"), whole_number(points, "points", 2, 10**6)
        curve = backbone(self._manifold, np.linspace(0, end, count), amplitude)
        warn_beyond_radius(self._manifold, end)
        return Backbone(**vars(curve))

    def invariance_error(
        self, rho0: Any, rho_eps: float | None = None, n: int = 50, *, time: float | None = None
    ) -> float:
        """The paper's δ_inv: how far full trajectories stray from reduced ones, on average.

        Each pair starts at one point of the manifold. The distance is taken in physical states,
        relative to the largest state at `rho0`.

        Parameters
        ----------
        rho0
            Where they start. Several modes take one number for all, or one each.
        rho_eps
            They end once every ρ is this small. By default a tenth of `rho0`.
        n
            The number of starting angles.
        time
            They end at this time at the latest. An undamped or unstable mode runs by default for
            ten periods, or until the linear motion doubles.

        Raises
        ------
        ConvergenceError
            If a trajectory blows up, or never comes down to `rho_eps`.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
        >>> print(f"{symssm.compute_ssm(model, mode=2).invariance_error(0.35, 0.01):.3f}")
        0.010
        """
        manifold = self._manifold
        return InvarianceCheck(manifold.plan, rho0, rho_eps, n, time)(manifold)

    def residual(self, rho: Any) -> float:
        """The largest norm of the invariance equation's residual at ρ, without integration.

        W and R are put into the model's own equations, at the result's precision. The residual
        falls at least as fast as ρ^(order + 1).

        Parameters
        ----------
        rho
            Several modes take one number for all, or one each.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.Model.from_equations(["x'' + x + x^3 = 0"]))
        >>> print(f"{ssm.residual(1e-10):.2e} {ssm.residual(1e-11):.2e}")
        2.06e-49 2.06e-54
        """
        return residual(self._expansion, read_radii(self._expansion.plan, rho, "rho"))

    def trajectories(
        self, rho: Any, theta: Any = 0, *, time: Any = None, offset: Any = None
    ) -> Trajectories:
        """The reduced motion from z = ρ e^{iθ}, and the full motion from W(z).

        Parameters
        ----------
        rho, theta
            Several modes take one number for all, or one each. For a real mode, `rho` is z.
        time
            The end, a tuple (start, end), or a list of times. By default ten periods, or less if
            the linear motion doubles or falls to a tenth before.
        offset
            Starts the full motion off the manifold: a dict from a position or a velocity to what
            is added to it.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5)
        >>> pair = symssm.compute_ssm(model, order=9).trajectories(0.1, time=5, offset={"x2": 0.1})
        >>> pair.states, round(float(pair.distance[0]), 6)
        (('x1', 'x2', "x1'", "x2'"), 0.1)
        """
        return Trajectories(**vars(trajectories(self._manifold, rho, theta, time, offset)))

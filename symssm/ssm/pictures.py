"""The part of `SSM` that draws. Each picture takes `ax`, returns it, and never calls show."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from symssm.analysis.backbone import backbone
from symssm.analysis.curves import positive_number
from symssm.analysis.invariance import InvarianceCheck
from symssm.analysis.manifold import Manifold
from symssm.analysis.projections import projections
from symssm.analysis.radius import warn_beyond_radius
from symssm.analysis.surface import dimension, modal_plane, surface
from symssm.errors import ArgumentError
from symssm.expansion.options import whole_number
from symssm.output import plot_backbone, plot_checks, plot_manifold
from symssm.ssm.numerics import Numerics
from symssm.ssm.trajectories import Trajectories

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OVERLAID = 4
_DASHES = ("-", "--", "-.", ":")  # so that the orders differ in grey print too


class Pictures(Numerics):
    def _orders(self, orders: Any, most: int | None = None) -> list[int]:
        """The orders asked for, or up to `most` of 3, 5, 7, ... and this result's own."""
        if orders is None:
            orders = [*range(3, self.order, 2), self.order]
            picks = np.linspace(0, len(orders) - 1, most or len(orders)).round()
            return sorted({orders[int(k)] for k in picks})
        listed = list(orders) if isinstance(orders, Iterable) else [orders]
        if not listed:
            raise ArgumentError("orders is empty. Give at least one, or leave it out.")
        return sorted({whole_number(k, "Each of orders", 1, self.order) for k in listed})

    def _manifold_to(self, order: int) -> Manifold:
        """Cut from the doubles at hand, so that exact formulas are evaluated only once."""
        return Manifold(self._manifold.expansion.truncate(order))

    def _overlay(
        self, draw: Any, rho_max: Any, amplitude: Any, orders: Any, ax: Any, style: dict[str, Any]
    ) -> "Axes":
        rho = np.linspace(0, positive_number(rho_max, "rho_max"), 201)
        parts = [self._manifold_to(k) for k in self._orders(orders, _OVERLAID)]
        curves = [backbone(part, rho, amplitude) for part in parts]
        warn_beyond_radius(self._manifold, rho[-1])
        for k, curve in enumerate(curves):
            own = {} if "ls" in style else {"linestyle": _DASHES[(len(curves) - 1 - k) % 4]}
            label = {"label": f"{style['label']}, order {curve.order}"} if "label" in style else {}
            ax = draw(curve, ax, own | style | label)
        ax.legend()
        return ax

    def plot_backbones(
        self,
        rho_max: float,
        amplitude: Any = None,
        *,
        orders: Any = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw the backbones of several orders over one another.

        Parameters
        ----------
        rho_max, amplitude
            As in `backbone`.
        orders
            By default up to four, from 3 to this result's own.
        ax, **style
            The axes to draw on, by default those of a new figure, and properties of the lines.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.1, kappa=1), order=7)
        >>> [line.get_label() for line in ssm.plot_backbones(0.2).lines]
        ['order 3', 'order 5', 'order 7']
        """
        return self._overlay(plot_backbone.plot_backbone, rho_max, amplitude, orders, ax, style)

    def plot_damping(
        self,
        rho_max: float,
        amplitude: Any = None,
        *,
        orders: Any = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw the damping ratio against amplitude. The arguments are those of `plot_backbones`.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.1, kappa=1), order=7)
        >>> ssm.plot_damping(0.2, "x", orders=[3, 7]).get_ylabel()
        'Damping ratio ζ'
        """
        return self._overlay(plot_backbone.plot_damping, rho_max, amplitude, orders, ax, style)

    def plot_errors(
        self,
        rho0: Any,
        rho_eps: float | None = None,
        n: int = 50,
        *,
        time: float | None = None,
        orders: Any = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw `invariance_error` against `orders`, by default 3, 5, 7, ... up to this result's.

        An order at which a trajectory blows up gets a cross on the top edge.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.duffing().at(k=1, c=0.5, kappa=1), order=5)
        >>> ssm.plot_errors(0.1).lines[0].get_xdata()
        array([3, 5])
        """
        check = InvarianceCheck(self._manifold.plan, rho0, rho_eps, n, time)
        errors = {k: check.or_infinity(self._manifold_to(k)) for k in self._orders(orders)}
        return plot_checks.plot_errors(errors, ax, style)

    def plot_spectrum(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the eigenvalues, and mark the rate Σ mλ of each monomial in `resonances`.

        Free parameters take their nominal values.

        Examples
        --------
        >>> import symssm
        >>> symssm.compute_ssm(symssm.gallery.shaw_pierre()).plot_spectrum().get_xlabel()
        'Re λ'
        """
        return plot_checks.plot_spectrum(self._expansion.plan, ax)

    def plot_manifold(
        self,
        rho_max: float,
        coordinates: Any = None,
        *,
        trajectories: Any = (),
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw a manifold of one or two dimensions in 3D, with contours of ρ.

        Parameters
        ----------
        rho_max
            Its outer edge. Beyond `convergence_radius` it warns.
        coordinates
            Three positions, velocities or modal coordinates, such as "x1", "x1'" and "Re q2".
            A curve takes two as well.
        trajectories
            One result of `trajectories`, or a list of them.
        ax, **style
            The 3D axes to draw on, by default those of a new figure, and properties of the surface.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5))
        >>> ssm.plot_manifold(0.3, ["Re q1", "Im q1", "Re q2"]).get_zlabel()
        'Re q2'
        """
        manifold, end = self._manifold, positive_number(rho_max, "rho_max")
        names = self._default_coordinates() if coordinates is None else coordinates
        if not isinstance(names, tuple | list) or not min(dimension(manifold), 2) < len(names) <= 3:
            raise ArgumentError(
                "coordinates must be a list of three names, such as positions, velocities and "
                f"'Re q1', or two for a curve, not {names!r}."
            )
        pairs = trajectories if isinstance(trajectories, tuple | list) else [trajectories]
        if not all(isinstance(p, Trajectories) and p.states == self.model.states for p in pairs):
            raise ArgumentError("trajectories takes what ssm.trajectories returns for this model.")
        labels, columns = projections(manifold, names)
        points = surface(manifold, end, columns)
        warn_beyond_radius(manifold, end)
        paths = [(pair.full @ columns, pair.reduced @ columns) for pair in pairs]
        return plot_manifold.plot_manifold(points, labels, paths, ax, style)

    def _default_coordinates(self) -> list[str]:
        """The position that moves most, its velocity, and the next position."""
        manifold, system = self._manifold, self._expansion.system
        if len(system.states) <= dimension(manifold):
            raise ArgumentError(
                "This manifold fills the whole state space, so it has no shape to draw. "
                "Plot ssm.trajectories(...) or ssm.backbone(...) instead."
            )
        sizes = abs(manifold.expansion.W[manifold.plan.monomials.units, : system.size]).max(axis=0)
        first, *rest = np.argsort(-(sizes / sizes.max()).round(6), kind="stable")[:3].tolist()
        chosen = [first, *range(first + system.size, len(system.states))[:1], *rest]
        return [system.states[k] for k in chosen[:3]]

    def plot_fold(self, rho_max: float, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the manifold over the plane of its mode, and mark where it folds back.

        Beyond a fold it is no graph over that plane. If it has none, no line is marked.

        Examples
        --------
        >>> import symssm
        >>> ssm = symssm.compute_ssm(symssm.gallery.shaw_pierre().at(k=1, c=0.03, kappa=0.5))
        >>> ssm.plot_fold(0.3).get_xlabel()
        'Re q1'
        """
        manifold, end = self._manifold, positive_number(rho_max, "rho_max")
        plane = modal_plane(manifold, end)
        warn_beyond_radius(manifold, end)
        return plot_manifold.plot_fold(plane, manifold.plan.masters[0].number, ax)

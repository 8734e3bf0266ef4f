"""The part of `SSM` that gives the response to a periodic force."""

from collections.abc import Mapping
from typing import Any

from symssm.analysis.curves import positive_number
from symssm.analysis.forced_curve import CurveOptions
from symssm.errors import ArgumentError
from symssm.ssm.force_arguments import read_range
from symssm.ssm.forced_response import ForcedResponse
from symssm.ssm.formulas import Formulas


class Forcing(Formulas):
    def forced_response(
        self,
        force: Mapping[Any, Any],
        omega: tuple[float, float] | None = None,
        *,
        leading_order: bool = False,
        rho_max: float | None = None,
    ) -> ForcedResponse:
        """The periodic response of one oscillating mode to a force F cos Ωt.

        The result has formulas, which are of leading order in the force. Once every parameter
        has a value it also has the curve, with stability, folds and isolas.

        Parameters
        ----------
        force
            Maps a coordinate to the amplitude of cos Ωt on the right-hand side of its equation:
            a number, or an expression such as "F".
        omega
            The curve's range (low, high) of Ω. By default it holds the peak, folds and isolas.
        leading_order
            Whether the curve leaves out the forcing terms that depend on amplitude, as the
            formulas do.
        rho_max
            The largest ρ on the curve. By default it ends where the series loses its accuracy.

        Examples
        --------
        >>> import symssm
        >>> model = symssm.gallery.shaw_pierre()
        >>> symssm.compute_ssm(model).forced_response({"x1": "F"}).peak_condition
        Eq(c**2*rho**2/4, F**2/(16*(-c**2 + 4*k)))
        >>> ssm = symssm.compute_ssm(model.at(k=1, c=0.03, kappa=0.5), order=15)
        >>> "Ω = {:.4f}, max |x1| = {:.4f}".format(*ssm.forced_response({"x1": 0.05}).peak("x1"))
        'Ω = 1.0447, max |x1| = 0.7240'
        """
        if not isinstance(leading_order, bool):
            raise ArgumentError(f"leading_order must be True or False, not {leading_order!r}.")
        options = CurveOptions(
            None if omega is None else read_range(omega),
            leading_order,
            None if rho_max is None else positive_number(rho_max, "rho_max"),
        )
        return ForcedResponse(self, force, options)

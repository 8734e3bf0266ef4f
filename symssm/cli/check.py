"""`symssm check`."""

from argparse import Namespace

from symssm.cli.arguments import UsageError
from symssm.cli.console import show
from symssm.cli.sources import result_of
from symssm.errors import ConvergenceError
from symssm.manifold.summary import heading
from symssm.typeset.text import filled


def run(args: Namespace) -> None:
    if args.tolerance is not None and not args.tolerance > 0:
        raise UsageError(f"--tolerance must be positive, not {args.tolerance:g}.")
    ssm = result_of(args, numbers=True)
    error = ssm.invariance_error(args.rho, args.rho_eps, args.angles, time=args.time)
    lines = [
        f"invariance error: {error:.3g}",
        f"residual: {ssm.residual(args.rho):.3g}",
        *ssm.notes,
    ]
    show("\n".join([filled(heading(ssm._expansion)), *(filled(line, "  ") for line in lines)]))
    if args.tolerance is not None and not error <= args.tolerance:
        raise ConvergenceError(
            f"The invariance error {error:.3g} is above the tolerance {args.tolerance:g}. "
            "Raise --order or lower --rho."
        )

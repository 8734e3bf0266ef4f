"""The `symssm` command. Nothing heavy is imported until the arguments have been read."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from symssm.cli import console
from symssm.cli.arguments import UsageError, parser
from symssm.errors import SymssmError, SymssmWarning

_FAILED, _MISUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code.

    Examples
    --------
    >>> main(["derive", "x'' + x + h*x^3 = 0"])
    SSM of mode 1 to order 3: normal-form style, closed form in h
      rho' = 0
      theta' = 1 + 3*h*rho^2/2
    0
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SymssmWarning)
            warnings.showwarning = lambda message, *_, **__: console.report("warning", message)
            args = parser().parse_args((sys.argv[1:] if argv is None else argv) or ["--help"])
            import_module(f"symssm.cli.{args.command}").run(args)
    except SystemExit as stop:  # --help and --version
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes again on exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except SymssmError as error:
        console.report("error", getattr(error, "one_line", "") or error)
        return _MISUSED if isinstance(error, UsageError) else _FAILED
    except MemoryError:
        console.report("error", "Out of memory. Lower --order, or give values with --set.")
        return _FAILED
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        console.report(
            "internal error",
            f"{type(error).__name__}: {error}. For a traceback, run python -X dev -m symssm.",
        )
        return _FAILED
    return 0

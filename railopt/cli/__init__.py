"""The command line. It imports nothing heavy until a command runs, so that help comes at once."""

import gc
import os
import sys
import warnings
from typing import NoReturn

import typer

from railopt.cli.commands import app
from railopt.models.errors import Infeasible, InputError, InputWarning, NoPlan

NO_PLAN, BAD_INPUT, INTERRUPTED = 1, 2, 130


def _complain(kind: str, message: object) -> None:
    line = "".join(letter if letter.isprintable() else " " for letter in str(message))
    print(f"{kind}: {line}", file=sys.stderr)


def run(arguments: list[str]) -> int:
    """Run one command. Returns its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
        try:
            return int(app(arguments or ["--help"], "railopt", standalone_mode=False) or 0)
        except InputError as error:
            _complain("error", error)
            return BAD_INPUT
        except typer.TyperException as error:
            _complain("error", error.format_message())
            return BAD_INPUT
        except Infeasible as cause:
            _complain("no solution" if isinstance(cause, NoPlan) else "infeasible", cause)
            return NO_PLAN
        except (KeyboardInterrupt, typer.Abort):
            return INTERRUPTED


def main() -> NoReturn:
    # The matrices here are small and sparse, and idle BLAS threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and Pyomo models make many objects and free few, so frequent collection is wasted.
    gc.set_threshold(100_000, 20, 20)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    status = run(sys.argv[1:])
    gc.freeze()  # Spares the last collection, which takes longer than a small solve.
    sys.exit(status)

"""Results go to stdout, and progress to stderr."""

import json
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from railopt.cli.options import Output
from railopt.cli.printing import plain, print_report
from railopt.experiments.report.formatting import FIGURE_FORMATS
from railopt.models.errors import require

if TYPE_CHECKING:
    from railopt.experiments.report.base import Report

# Where stderr is a file, progress is a line this often.
_LOG_INTERVAL_S = 5.0
_LARGE_BYTES = 20e6
_COMPILING = "compiling the solvers for this machine, which takes some seconds and happens once"


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """For Python, and for the compiled libraries and the workers that inherit the streams."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def _logged_to_stderr() -> Iterator[None]:
    """Each line ends with the place in the source that wrote it."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(message)s  [%(filename)s:%(lineno)d]"))
    logger = logging.getLogger("railopt")
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def progress_line(output: Output) -> Iterator[Callable[[str], None]]:
    """Yields the function that reports progress. A useless `--out` is refused before the work."""
    require(output.figures in FIGURE_FORMATS, "--figures: must be png, svg or pdf")
    if output.out:
        nearest = next(path for path in (output.out, *output.out.parents) if os.path.exists(path))
        require(nearest.is_dir(), f"--out: {nearest} is a file, not a folder")
        require(os.access(nearest, os.W_OK), f"--out: {nearest} cannot be written to")
    from railopt.models.compiling import when_compiling

    console, last = Console(stderr=True), time.monotonic()

    def log(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_INTERVAL_S:
            last = time.monotonic()
            print(f"... {message}", file=sys.stderr)

    # What a user's method prints must not get into the JSON.
    aside = _stdout_to_stderr() if output.as_json else nullcontext()
    with aside, when_compiling(lambda: print(f"... {_COMPILING}", file=sys.stderr)):
        if output.log:
            with _logged_to_stderr():
                yield lambda message: None
        elif console.is_terminal:
            with console.status("working") as status:
                yield lambda message: status.update(Text(message))
        else:
            yield log


def deliver(report: "Report", output: Output) -> int:
    """Print a report, and save it if asked. Returns the exit status."""
    if output.as_json:
        print(json.dumps(report.to_dict(), indent=1, allow_nan=False))
    else:
        print_report(report, output.verbose)
    if output.out and not report.ok and (output.out / "result.json").exists():
        print(f"warning: this run failed, so {output.out} is left as it was", file=sys.stderr)
    elif output.out:
        size = report.save(output.out, output.figures, output.compact)
        is_large = size > _LARGE_BYTES and report.timetabled and not output.compact
        hint = ""
        if is_large:
            hint = f"{size / 1e6:.0f} MB were written, and --compact writes far less. "
        if not output.as_json:
            print(plain(f"{hint}The report is {output.out / 'report.html'}").plain)
        elif hint:
            print(hint.strip(), file=sys.stderr)
    return 0 if report.ok else 1

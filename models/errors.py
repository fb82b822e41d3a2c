"""The ways in which a request can fail, and the checks that raise the first."""

import difflib
import math
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise


class InputError(ValueError):
    """The input is wrong. The message is one line that names the field and the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.splitlines()))


class TooLarge(InputError):
    """An instance is past the size that a written model can have."""


class InputWarning(UserWarning):
    """The input is valid but looks like a slip, such as a value in the wrong unit."""


class FalseClaimWarning(RuntimeWarning):
    """A plan refutes a bound or a proof of infeasibility. That is a bug, and tests raise it."""


class Infeasible(Exception):
    """No plan can exist. The message says why, and where."""


class NoPlan(Infeasible):
    """One way of driving or ordering has failed, which proves nothing about the instance.

    Callers who catch `Infeasible` from a study catch this too, but no result calls it a proof.
    """


def require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


def warn_of(doubt: str) -> None:
    """Give an `InputWarning`, as from the caller."""
    warnings.warn(doubt, InputWarning, stacklevel=2)


def require_finite(field: str, *values: float) -> None:
    for value in values:
        require(math.isfinite(value), f"{field}: must be a finite number, not {value}")


def require_positive(field: str, *values: float | None) -> None:
    """Refuse zero, negatives, NaN and infinity. None stands for an absent value and passes."""
    for value in values:
        if value is not None:
            require(0 < value < math.inf, f"{field}: must be above zero, not {value:g}")


def require_not_negative(field: str, *values: float | None) -> None:
    for value in values:
        if value is not None:
            require(0 <= value < math.inf, f"{field}: must be zero or more, not {value:g}")


def require_increasing(field: str, values: Sequence[float]) -> None:
    require_finite(field, *values)
    for before, after in pairwise(values):
        require(before < after, f"{field}: must increase, but {after:g} follows {before:g}")


def require_unique(field: str, names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in names:
        require(name not in seen, f"{field}: the name {name!r} is used twice")
        seen.add(name)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def spelt_as(name: str, known: Collection[str]) -> str:
    """The one known name that differs from this only in case or Unicode form; else the name."""
    alike = [] if name in known else [own for own in known if _folded(own) == _folded(name)]
    return alike[0] if len(alike) == 1 else name


def first_few(names: Sequence[str], most: int) -> str:
    """The names for a message, with a count in place of those past the first few."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most:,} more" if len(names) > most else listed


def one_message(*parts: str) -> str:
    """Those of the parts that say anything, in a row."""
    return "; ".join(filter(None, parts))


def counted(count: int, thing: str) -> str:
    """A count with its noun, such as `1 train` or `2 trains`."""
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or a list of them."""
    names = list(known)
    by_lower_case = {known_name.lower(): known_name for known_name in names}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")

"""The errors that a user sees, and the checks that raise them."""

import difflib
from collections.abc import Iterable
from math import inf
from numbers import Integral, Real
from typing import Any

LONGEST = 60


class InputError(ValueError):
    """A file, column or setting that cannot be used. The message names it, and gives the remedy.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(100)  # synthetic
    >>> try:
    ...     cpl.learn_policy(data, outcome="earning", treatment="dose", covariates=["skill"])
    ... except cpl.InputError as error:
    ...     print("Did you mean 'earnings'?" in str(error))
    True
    """


class NotebookError(RuntimeError):
    """A notebook stopped for a reason other than bad input."""


def brief(value: Any) -> str:
    """A value as a message shows it: never the user's data at length."""
    if (
        getattr(value, "ndim", 0)
        or len(text := repr(value)) > LONGEST
        and not isinstance(value, str)
    ):
        return f"<{type(value).__name__}>"
    return text if len(text) <= LONGEST else f"{text[:LONGEST]}..."


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence naming the nearest of the known names, or listing them."""
    names = {str(each).casefold(): str(each) for each in known}
    nearest = difflib.get_close_matches(str(name)[:200].casefold(), names, n=1)
    if nearest:
        return f"Did you mean {brief(names[nearest[0]])}?"
    listed = ", ".join(brief(each) for each in list(names.values())[:20])
    return f"Choose from {listed}{', ...' if len(names) > 20 else ''}."


def require_names(kind: str, given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in given:
        if name not in known:
            hint = suggestion(name, known) if known else "Leave it out."
            raise InputError(f"There is no {kind} {name!r}. {hint}")


def require_choice(setting: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if getattr(value, "ndim", 0) or value not in choices:
        raise InputError(f"{setting}={brief(value)} is not known. {suggestion(value, choices)}")


def require_integer(setting: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{setting}={brief(value)}: give a whole number of at least {least}.")


def require_between(setting: str, value: Any, low: float = -inf, high: float = inf) -> None:
    """Refuse anything but a number strictly between low and high."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        sides = {"above": low, "below": high}
        limits = [f" {side} {limit:g}" for side, limit in sides.items() if abs(limit) < inf]
        raise InputError(f"{setting}={brief(value)}: give a finite number{' and'.join(limits)}.")

"""What every step shares: the array type, the error for bad input, and random streams."""

import difflib
import zlib
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = TypeVar("Record")


class InputError(ValueError):
    """A file, column or setting that cannot be used. The message names it and the remedy."""


def stream(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    """Random numbers for one purpose, the same whichever worker asks and whenever it does."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *indices])


def assign_folds(n: int, folds: int, seed: int, purpose: str) -> Array:
    """A random fold number for each of n rows; fold sizes differ by at most one."""
    return stream(seed, purpose).permutation(n) % folds


def take_rows(record: Record, keep: Array) -> Record:
    """A copy of a dataclass whose arrays all have a row a person, with only these rows."""
    arrays = {name: v for name, v in vars(record).items() if isinstance(v, np.ndarray)}
    return replace(record, **{name: v[keep] for name, v in arrays.items()})  # type: ignore[type-var]


def snap(values: Array, bits: int) -> Array:
    """Round to multiples of 2^-bits, so that last-digit noise cannot steer a search.

    Such noise differs between processors and between units of measurement.
    """
    return np.round(values * 2.0**bits) / 2.0**bits


def is_ours(thing: object) -> bool:
    """Whether its code is this library's, and so is covered by the cache's key."""
    return type(thing).__module__.startswith("cpl_lib.")


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence naming the nearest of the known names, or listing them."""
    names = {str(each).casefold(): str(each) for each in known}
    nearest = difflib.get_close_matches(str(name).casefold(), names, n=1)
    if nearest:
        return f"Did you mean {names[nearest[0]]!r}?"
    listed = ", ".join(repr(each) for each in list(names.values())[:20])
    return f"Choose from {listed}{', ...' if len(names) > 20 else ''}."


def require_names(kind: str, given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in given:
        if name not in known:
            hint = suggestion(name, known) if known else "Leave it out."
            raise InputError(f"There is no {kind} {name!r}. {hint}")


def require_choice(setting: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{setting}={value!r} is not known. {suggestion(value, choices)}")


def require_integer(setting: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{setting}={value!r}: give a whole number of at least {least}.")


def require_between(setting: str, value: Any, low: float = -np.inf, high: float = np.inf) -> None:
    """Refuse anything but a number strictly between low and high."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        limits = [f" above {low:g}"] * (low > -np.inf) + [f" below {high:g}"] * (high < np.inf)
        raise InputError(f"{setting}={value!r}: give a finite number{' and'.join(limits)}.")

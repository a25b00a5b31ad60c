"""Arrays: their type, records that hold a row a person, and rounding."""

from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = TypeVar("Record")


def take_rows(record: Record, keep: Array) -> Record:
    """A copy of a dataclass whose arrays all have a row a person, with only these rows."""
    arrays = {name: v for name, v in vars(record).items() if isinstance(v, np.ndarray)}
    return replace(record, **{name: v[keep] for name, v in arrays.items()})  # type: ignore[type-var]


class Rows:
    """A dataclass whose arrays all have a row a person."""

    def subset(self, keep: Array) -> Self:
        return take_rows(self, keep)


def snap(values: Array, bits: int) -> Array:
    """Round to multiples of 2^-bits, so that last-digit noise cannot steer a search.

    Such noise differs between processors and between units of measurement.
    """
    return np.round(values * 2.0**bits) / 2.0**bits

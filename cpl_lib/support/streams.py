"""Random numbers, all drawn from the one seed."""

import zlib

import numpy as np

from cpl_lib.support.arrays import Array


def stream(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    """Random numbers for one purpose, the same whichever worker asks and whenever it does."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *indices])


def assign_folds(n: int, folds: int, seed: int, purpose: str) -> Array:
    """A random fold number for each of n rows; fold sizes differ by at most one."""
    return stream(seed, purpose).permutation(n) % folds

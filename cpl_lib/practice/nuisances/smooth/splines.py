"""Spline basis functions on [0, 1], and products of two bases."""

import functools

import numpy as np

from cpl_lib.support.arrays import Array

SPLINES = 24  # the number of basis functions that are available
GRID_POINTS = 129  # they are tabulated at this many points, and interpolated linearly between them
ORDERS = np.arange(1.0, SPLINES + 1)


def spline_basis(points: Array, count: int = SPLINES) -> Array:
    """The first `count` functions of the Demmler-Reinsch basis of a cubic smoothing spline.

    These are the eigenfunctions of the roughness penalty ∫ f''(u)² du, from the smoothest up. The
    constant and the straight line are left out. The function of order k looks like a cosine that
    crosses zero k + 1 times. Each has mean 0 and variance 1 on [0, 1].

    `points` has shape (n,), and is clipped to [0, 1]. The result has shape (n, count).
    """
    table = _tabulated_basis()[:, :count]
    position = np.clip(points, 0, 1) * (GRID_POINTS - 1)
    left = np.minimum(position.astype(int), GRID_POINTS - 2)
    fraction = position - left
    return table[left] + fraction[:, None] * np.diff(table, axis=0)[left]


def row_products(first: Array, second: Array) -> Array:
    """Each column of `first` times each column of `second`: (n, p) and (n, q) give (n, p q)."""
    products = first[:, :, None] * second[:, None, :]
    return products.reshape(len(first), -1)


@functools.cache
def _tabulated_basis() -> Array:
    second_differences = np.diff(np.eye(GRID_POINTS), 2, axis=0)
    _, eigenvectors = np.linalg.eigh(second_differences.T @ second_differences)
    # The first two eigenvectors span the straight lines, which have no roughness.
    basis = eigenvectors[:, 2 : 2 + SPLINES]
    # An eigenvector's sign is arbitrary, so it is fixed here for every machine.
    return basis * np.sign(basis[0]) * np.sqrt(GRID_POINTS)

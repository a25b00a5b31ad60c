"""Functions of the covariates and controls, from which the outcome model's terms are made."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from cpl_lib.practice.preparing.transformations import covariate_axis
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled
from cpl_lib.tables.columns import Axis

GRID, WAVES = 129, 24
KERNELS = ("level", "effect")  # of the outcome, and of the dose on it
WIDTH = 1.5  # of a kernel, where people lie about 1 from their centre
BROAD = 10  # a kernel's first eigenfunctions, which are shrunk apart from the rest
ORDERS = np.arange(1.0, WAVES + 1)
# How much each wave counts: a smooth function has little of the quick ones.
SPECTRA = {"smooth": ORDERS[:4] ** -1.5, "rough": ORDERS**-0.75}
Basis = tuple[str, tuple[int, ...]]  # a kind, and the columns that it reads
CONSTANT: Basis = ("constant", ())


@functools.cache
def _waves() -> Array:
    bending = np.diff(np.eye(GRID), 2, axis=0)
    waves = np.linalg.eigh(bending.T @ bending)[1][:, 2 : 2 + WAVES]
    return waves * np.sign(waves[0]) * np.sqrt(GRID)


def waves(unit: Array, count: int = WAVES) -> Array:
    """The smoothest curves on [0, 1] after the straight lines: a smoothing spline's own basis."""
    table, place = _waves()[:, :count], np.clip(unit, 0, 1) * (GRID - 1)
    left = np.minimum(place.astype(int), GRID - 2)
    return table[left] + (place - left)[:, None] * np.diff(table, axis=0)[left]


@dataclass(frozen=True)
class Kernel:
    """The leading eigenfunctions of a Gaussian kernel, from a few landmarks (Nyström's method)."""

    at: Array  # the columns that it reads
    root: Array  # of its metric
    landmarks: Array
    centre: Array
    vectors: Array

    @classmethod
    def of(cls, at: Array, root: Array, lines: Array, count: int) -> Self:
        landmarks = lines[:, at] @ root
        centre = (near := _nearness(landmarks, landmarks)).mean(axis=0)
        sizes, vectors = np.linalg.eigh(near - centre - centre[:, None] + centre.mean())
        kept = np.flatnonzero(sizes > 1e-6)[::-1][:count]
        return cls(at, root, landmarks, centre, vectors[:, kept] / np.sqrt(sizes[kept]))

    @property
    def leading(self) -> list[int]:
        """The columns with at least a quarter of an even share in the metric."""
        sizes = np.sum(self.root**2, axis=1)
        return self.at[sizes > sizes.mean() / 4].tolist()

    def bands(self, lines: Array) -> dict[str, Array]:
        x = lines[:, self.at] @ self.root
        values = (_nearness(x, self.landmarks) - self.centre) @ self.vectors
        return {"lines": x, "broad": values[:, :BROAD], "narrow": values[:, BROAD:]}


def _nearness(x: Array, landmarks: Array) -> Array:
    return np.exp(cdist(x, landmarks, "sqeuclidean") / (-2 * WIDTH**2))


@dataclass(frozen=True)
class Columns:
    """How each column is put on [0, 1] and standardised, which the fitted rows decide."""

    axes: tuple[Axis, ...]
    centre: Array
    spread: Array
    curved: Array  # whether it has values enough for a curve
    kernels: tuple[Kernel, ...] = ()  # none, or those of KERNELS

    @classmethod
    def of(cls, z: Array) -> Self:
        axes = tuple(
            covariate_axis(Axis("", each.min(), each.max()), each)
            if np.ptp(each)
            else Axis("", each[0], each[0] + 1)
            for each in z.T
        )
        unit = np.column_stack([axis.to_unit(each) for axis, each in zip(axes, z.T)])
        curved = np.array([len(np.unique(each)) > 2 for each in z.T])
        return cls(axes, unit.mean(axis=0), np.maximum(unit.std(axis=0), 0.05), curved)


class Bases:
    """Every basis at some rows, each worked out when it is first needed."""

    def __init__(self, columns: Columns, z: Array, rows: Sampled | None = None) -> None:
        self.rows = rows or Sampled()
        self.columns, self.z, self._known = columns, z, dict[Basis, Array]()
        unit = [axis.to_unit(each) for axis, each in zip(columns.axes, z.T)]
        self._unit = np.clip(np.array(unit).T, -0.2, 1.2)
        self.lines = (self._unit - columns.centre) / columns.spread

    def __getitem__(self, basis: Basis) -> Array:
        if basis not in self._known:
            self._known[basis] = self._make(basis[0], list(basis[1]))
        return self._known[basis]

    def _make(self, kind: str, at: list[int]) -> Array:
        if kind == "constant":
            return np.ones((len(self.z), 1))
        if (name := kind.split()[0]) in KERNELS:
            bands = self.columns.kernels[KERNELS.index(name)].bands(self.lines)
            self._known |= {(f"{name} {band}", ()): values for band, values in bands.items()}
            return self._known[kind, ()]
        if kind == "raw":
            return self.z[:, at]
        if kind == "line":
            return self.lines[:, at].prod(axis=1, keepdims=True)
        if kind == "sheet":
            return row_products(*(self._line_and_curve(each) for each in at))[:, 1:]
        return waves(self._unit[:, at[0]], len(SPECTRA[kind])) * SPECTRA[kind]

    def _line_and_curve(self, at: int) -> Array:
        line = self["line", (at,)]
        return np.hstack([line, self["smooth", (at,)][:, :3]]) if self.columns.curved[at] else line


def row_products(first: Array, second: Array) -> Array:
    """Each column of the first times each column of the second."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)

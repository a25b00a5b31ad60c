"""The outcome model's terms. Each is a function of the dose times a function of the columns.

The dose t enters through v = t - g(z), where g moves each person's curve along the dose axis.
Where people differ mainly in which dose suits them, one curve in v then serves them all.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from cpl_lib.method.nuisances.crossfit import along_curves
from cpl_lib.practice.nuisances.smooth.bases import (
    CONSTANT,
    ORDERS,
    Bases,
    Basis,
    row_products,
    waves,
)
from cpl_lib.support.arrays import Array

BANDS = {"slow": slice(0, 2), "medium": slice(2, 5), "quick": slice(5, 10), "fine": slice(10, 24)}
CURVE = ("line in v", "square", *BANDS)  # the factors of the curve that everybody shares
MESH = np.linspace(0, 1, 101)
WIDE_MESH = np.linspace(-0.2, 1.2, 141)  # beyond this a factor is flat
UNSHIFTED = ("one", "point_mass", "line", "dose curve")


class Term(NamedTuple):
    factor: str  # the function of the dose; see `Frame.factor`
    basis: Basis


@dataclass(frozen=True)
class Frame:
    """What the dose factors need: the shift g, the range of v, and the shared curve so far."""

    dose_range: tuple[float, float]
    point_mass: float | None  # a dose at an end that many people have, such as none at all
    shift: Mapping[Basis, Array] = field(default_factory=dict)
    v_range: tuple[float, float] = (0.0, 1.0)
    curve: Array = field(default_factory=lambda: 0 * MESH)

    def shifts(self, bases: Bases) -> Array:
        return sum((bases[b] @ w for b, w in self.shift.items()), np.zeros(len(bases.z)))

    def factor(self, name: str, t: Array, shifts: Array | float) -> Array:
        """The named function of the dose, as one or more columns. A point mass has its own."""
        if name == "one":
            return np.ones((len(t), 1))
        if name == "point_mass":
            return 2.0 * self.massed(t)[:, None]
        v = self.place(t, shifts, name not in UNSHIFTED)
        return self.shape(name, v) * ~self.massed(t)[:, None]

    def massed(self, t: Array) -> Array:
        return np.abs(t - (np.inf if self.point_mass is None else self.point_mass)) < 1e-9

    def place(self, t: Array, shifts: Array | float, shifted: bool = True) -> Array:
        """v, or else t, with the bulk of the data on [0, 1]."""
        low, high = self.v_range if shifted else self.dose_range
        return ((t - shifts if shifted else t) - low) / (high - low)

    def shape(self, name: str, v: Array) -> Array:
        line = 3.5 * (np.clip(v, -0.2, 1.2)[:, None] - 0.5)
        match name:
            case "line" | "line in v":
                return line
            case "square":
                return line**2 - 1
            case "cube":
                return line**3 - 1.8 * line  # about orthogonal to the line
            case "shape":
                return np.hstack([line, waves(v, 4) / ORDERS[:4] ** 0.5])
            case "detail" | "dose curve":
                return waves(v, 10) / ORDERS[:10] ** (0.5 if name == "detail" else 1.5)
            case "level":
                return np.interp(v, MESH, self.curve)[:, None]
            case "slope":  # times a function of z, this is a small change in the shift
                slopes = np.gradient(self.curve, MESH * (self.v_range[1] - self.v_range[0]))
                return -np.interp(v, MESH, slopes)[:, None]
        band = BANDS[name]
        return waves(v, band.stop)[:, band] * (ORDERS[band.start] / ORDERS[band]) ** 1.5

    def offset(self, t: Array, shifts: Array) -> Array:
        """With this taken off, the "slope" terms estimate the whole shift, and not its change."""
        return -self.factor("slope", t, shifts)[:, 0] * shifts


class Design:
    """The columns of any term, at some rows and their doses."""

    def __init__(self, frame: Frame, bases: Bases, t: Array) -> None:
        self.frame, self.bases, self.t, self.shifts = frame, bases, t, frame.shifts(bases)
        self.offset, self._known = frame.offset(t, self.shifts), dict[str, Array]()

    def factor(self, name: str) -> Array:
        if name not in self._known:
            self._known[name] = self.frame.factor(name, self.t, self.shifts)
        return self._known[name]

    def matrix(self, terms: list[Term]) -> tuple[Array, Array]:
        """The terms' columns side by side, and the term that each belongs to."""
        parts = [row_products(self.factor(factor), self.bases[basis]) for factor, basis in terms]
        return np.hstack(parts), np.repeat(np.arange(len(parts)), [p.shape[1] for p in parts])


@dataclass(frozen=True)
class Surface:
    """m(t, z): the terms, and their weights."""

    frame: Frame
    weights: Mapping[Term, Array]

    def curves(self, bases: Bases, doses: Array) -> Array:
        """m at each dose, with a row a person. `doses` is one list, or has a row a person."""
        n, shifts, loads = len(bases.z), self.frame.shifts(bases), dict[str, Array]()
        for (factor, basis), weights in self.weights.items():
            values = bases[basis]
            loads[factor] = loads.get(factor, 0) + values @ weights.reshape(-1, values.shape[1]).T
        loads["slope"] = loads.get("slope", 0) - shifts[:, None]
        t = np.broadcast_to(doses, (n, doses.shape[-1]))
        total = self._shifted(loads, t, shifts) * ~self.frame.massed(t)
        for name, load in loads.items():
            if name in UNSHIFTED and doses.ndim == 1:
                total += load @ self.frame.factor(name, doses, 0.0).T
            elif name in UNSHIFTED:
                values = self.frame.factor(name, t.ravel(), 0.0).reshape(*t.shape, -1)
                total += np.einsum("ndq,nq->nd", values, load)
        return total

    def _shifted(self, loads: dict[str, Array], t: Array, shifts: Array) -> Array:
        """The terms in v. They are worked out on a mesh, and are linear between its points."""
        names = [name for name in loads if name not in UNSHIFTED]
        shapes = np.hstack([self.frame.shape(name, WIDE_MESH) for name in names])
        along = np.hstack([loads[name] for name in names]) @ shapes.T
        v = self.frame.place(t, shifts[:, None])
        return along_curves(along, np.clip((v - WIDE_MESH[0]) / np.ptp(WIDE_MESH), 0, 1).T).T

    def shared_curve(self, v: Array) -> Array:
        parts = [(name, self.weights.get(Term(name, CONSTANT))) for name in CURVE]
        at = self.frame.place(v, 0.0)
        return sum((self.frame.shape(name, at) @ w for name, w in parts if w is not None), 0 * v)

    def with_weights(self, weights: Array) -> Self:
        ends = np.cumsum([len(each) for each in self.weights.values()])
        return replace(self, weights=dict(zip(self.weights, np.split(weights, ends))))

    @property
    def modifiers(self) -> set[tuple[int, ...]]:
        return {basis[1] for factor, basis in self.weights if factor != "one" and basis[1]}

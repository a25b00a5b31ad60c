"""Functions of the dose: the factor a_g(t) of each term.

Most factors read the shifted dose v = t - δ(z). The shift δ(z) moves each unit's dose-response
curve along the dose axis. Where units differ mainly in which dose suits them, they all share one
curve in v, up to that horizontal shift. In a model with no shift, δ = 0 and v = t.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cpl_lib.practice.nuisances.smooth.column_bases import EXTRAPOLATION, Basis, ColumnBases
from cpl_lib.practice.nuisances.smooth.splines import ORDERS, spline_basis
from cpl_lib.practice.preparing.transformations import POINT_MASS_SHARE, find_point_mass
from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import Axis
from cpl_lib.tables.sample import MIN_DOSES

# The splines of the shared curve, in bands of frequency. Each band is a term of its own, so the
# data choose how much to shrink each one.
SPLINE_BANDS = {
    "splines 1-2": slice(0, 2),
    "splines 3-5": slice(2, 5),
    "splines 6-10": slice(5, 10),
    "splines 11-24": slice(10, 24),
}
HIGH_FREQUENCIES = ("splines 3-5", "splines 6-10", "splines 11-24")
# The factors of the dose-response curve that all units share.
SHARED_CURVE = ("shared linear", "quadratic", *SPLINE_BANDS)
# The factors that read the dose t itself. All the others read the shifted dose v.
UNSHIFTED = ("constant", "point_mass", "linear", "unshifted curve")

MESH = np.linspace(0, 1, 101)  # where the shared curve is tabulated
LINE_SLOPE = 3.5  # about √12, so that the line has variance 1 when the dose is uniform


@dataclass(frozen=True)
class DoseBases:
    """Everything that the functions of the dose depend on.

    Attributes
    ----------
    dose_range
        The range of the bulk of the doses t.
    point_mass
        A dose at one end of the range that many units have, such as no dose at all, or None. It
        has its own indicator, and every curve in the dose is zero there.
    shift
        The coefficients of the shift δ(z), for each basis that it uses.
    shifted_range
        The range of the bulk of the shifted doses v.
    shared_curve
        The previous round's shared curve c, at MESH across `shifted_range`. The factors "scale"
        and "shift" are made from it.
    """

    dose_range: tuple[float, float]
    point_mass: float | None
    shift: Mapping[Basis, Array] = field(default_factory=dict)
    shifted_range: tuple[float, float] = (0.0, 1.0)
    shared_curve: Array = field(default_factory=lambda: np.zeros_like(MESH))

    def shifts(self, bases: ColumnBases) -> Array:
        """δ(z) for each row, with shape (n,), in the units of t."""
        total = np.zeros(len(bases.z))
        for basis, coefficients in self.shift.items():
            total = total + bases[basis] @ coefficients
        return total

    def factor(self, name: str, t: Array, shifts: Array | float) -> Array:
        """The named factor at the doses t, with shape (n, number of functions)."""
        if name == "constant":
            return np.ones((len(t), 1))
        at_point_mass = self.is_point_mass(t)[:, None]
        if name == "point_mass":
            return 2.0 * at_point_mass  # an even split then has variance 1, like the other factors
        if name in UNSHIFTED:
            position = _position(t, self.dose_range)
        else:
            position = self.shifted_position(t, shifts)
        return self.curve_functions(name, position) * ~at_point_mass

    def curve_functions(self, name: str, position: Array) -> Array:
        """The functions of a factor. `position` is the dose, with the bulk of its range on [0, 1].

        Dividing the splines by a power of their order shrinks the higher frequencies more.
        """
        clipped = np.clip(position, -EXTRAPOLATION, 1 + EXTRAPOLATION)
        line = LINE_SLOPE * (clipped[:, None] - 0.5)
        if name in SPLINE_BANDS:
            band = SPLINE_BANDS[name]
            scales = (ORDERS[band.start] / ORDERS[band]) ** 1.5
            return spline_basis(position, band.stop)[:, band] * scales
        match name:
            case "linear" | "shared linear":
                return line
            case "quadratic":
                return line**2 - 1
            case "cubic":
                return line**3 - 1.8 * line  # roughly orthogonal to the line
            case "smooth curve":
                return np.hstack([line, spline_basis(position, 4) / ORDERS[:4] ** 0.5])
            case "rough curve":
                return spline_basis(position, 10) / ORDERS[:10] ** 0.5
            case "unshifted curve":
                return spline_basis(position, 10) / ORDERS[:10] ** 1.5
            case "scale":  # c(v) b(z) makes the shared curve taller for some units
                return np.interp(position, MESH, self.shared_curve)[:, None]
            case "shift":  # -c'(v) b(z) moves it sideways, as c(v - b) ≈ c(v) - c'(v) b
                low, high = self.shifted_range
                slopes = np.gradient(self.shared_curve, MESH * (high - low))
                return -np.interp(position, MESH, slopes)[:, None]
        raise ValueError(f"The factor {name!r} is not defined in DoseBases.curve_functions.")

    def offset(self, t: Array, shifts: Array) -> Array:
        """c'(v) δ(z), the known part of the Gauss-Newton step for the shift.

        Near the current shift δ, a new shift D gives c(t - D) ≈ c(v) + c'(v) δ - c'(v) D. With the
        middle term as an offset, the "shift" terms estimate all of D, and not only its change.
        Their ridge penalty then shrinks D towards zero.
        """
        return -self.factor("shift", t, shifts)[:, 0] * shifts

    def shifted_position(self, t: Array, shifts: Array | float) -> Array:
        """The shifted dose v, rescaled so that the bulk of its range is [0, 1]."""
        return _position(t - shifts, self.shifted_range)

    def is_point_mass(self, t: Array) -> Array:
        if self.point_mass is None:
            return np.zeros(t.shape, dtype=bool)
        return np.abs(t - self.point_mass) < 1e-9


def find_untreated_arm(t: Array, axis: Axis) -> float | None:
    """The dose on [0, 1] that means no treatment, if it is the lowest and many rows have it.

    Unlike a point mass, it need not be more common than the other doses.
    """
    lowest = float(t.min())
    is_zero = abs(axis.from_unit(lowest)) < 1e-9 * axis.width
    is_common = np.mean(t == lowest) > POINT_MASS_SHARE
    return lowest if is_zero and is_common and len(np.unique(t)) >= MIN_DOSES else None


def possible_jump(t: Array, axis: Axis) -> float | None:
    """The dose at which the outcome may jump: a point mass, or else an untreated arm."""
    point_mass = find_point_mass(t)
    return find_untreated_arm(t, axis) if point_mass is None else point_mass


def bulk_range(doses: Array) -> tuple[float, float]:
    """The range of the doses without the outer 0.2% at each end. It is never empty."""
    low, high = np.quantile(doses, [0.002, 0.998])
    return float(low), float(max(high, low + 0.01))


def mesh_across(dose_range: tuple[float, float]) -> Array:
    low, high = dose_range
    return low + MESH * (high - low)


def _position(doses: Array, dose_range: tuple[float, float]) -> Array:
    low, high = dose_range
    return (doses - low) / (high - low)

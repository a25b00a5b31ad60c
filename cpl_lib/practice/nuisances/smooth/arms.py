"""The curve between a few distinct doses, where no data hold a spline in place.

We call those doses *arms*, as in a trial. Between two adjacent arms a and b, a curve is the chord
through its values at a and b, plus c (t - a)(t - b). Of the second divided differences at a and
at b, the curvature c is the one nearer to zero, or is zero if their signs differ. This is the
minmod limiter of numerical analysis. It reproduces a parabola exactly, and it puts a peak between
two arms only if the curve is concave at both.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpl_lib.support.arrays import Array

MOST_ARMS = 40
FEWEST_ROWS = 5  # that share a dose, for it to be an arm
SMALLEST_COVERAGE = 0.9  # the share of the rows that must have the dose of some arm


@dataclass(frozen=True)
class Arms:
    """The distinct doses on [0, 1], in increasing order, and any point mass among them."""

    doses: Array
    point_mass: float | None

    @classmethod
    def find(cls, t: Array, point_mass: float | None) -> Self | None:
        """The arms, with the two ends of the range, or None if the doses are not a few arms."""
        distinct, counts = np.unique(t, return_counts=True)
        is_arm = counts >= FEWEST_ROWS
        is_smooth = distinct != point_mass
        covered = counts[is_arm & is_smooth].sum() / counts[is_smooth].sum()
        if is_arm.sum() > MOST_ARMS or covered < SMALLEST_COVERAGE or len(distinct) < 2:
            return None
        is_arm[[0, -1]] = True
        return cls(distinct[is_arm], point_mass)

    def interpolate(self, at_arms: Array, doses: Array) -> Array:
        """Each row's curve at `doses`, from its values `at_arms`, which have shape (n, arms).

        `doses` has shape (number of doses,) if all rows share them, or else (n, number of doses).
        """
        arms = self.doses
        t = np.broadcast_to(doses, (len(at_arms), doses.shape[-1])).clip(arms[0], arms[-1])
        interval = np.searchsorted(arms[1:-1], t, side="right")
        rows = np.arange(len(at_arms))[:, None]

        slopes = np.diff(at_arms, axis=1) / np.diff(arms)
        from_left = t - arms[interval]
        from_right = t - arms[interval + 1]
        chord = at_arms[rows, interval] + slopes[rows, interval] * from_left
        return chord + self._curvatures(slopes)[rows, interval] * from_left * from_right

    def _curvatures(self, slopes: Array) -> Array:
        """c for each row and interval. It is zero beside a point mass, where the curve may jump."""
        curvatures = np.zeros_like(slopes)
        smooth = np.flatnonzero(self.doses != self.point_mass)
        if len(smooth) < 3:
            return curvatures
        intervals = smooth[:-1]
        arms = self.doses[smooth]
        at_inner_arms = np.diff(slopes[:, intervals], axis=1) / (arms[2:] - arms[:-2])
        # An end has no second difference. It takes that of the arm after next, as a second opinion.
        at_every_arm = np.pad(at_inner_arms, ((0, 0), (1, 1)), mode="reflect")
        left = at_every_arm[:, :-1]
        right = at_every_arm[:, 1:]
        smaller = np.where(np.abs(left) < np.abs(right), left, right)
        curvatures[:, intervals] = np.where(left * right > 0, smaller, 0.0)
        return curvatures

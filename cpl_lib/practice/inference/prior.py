"""A prior for the outcome model's error, δ(t, x) = E[Y | T = t, X = x] - m(t, x).

The prior is δ = φ'θ with θ ~ N(0, I). The features φ are smooth functions of three numbers on
[0, 1]: the dose t, the dose π that the rule gives the row, and the row's predicted dose u. They are
scaled so that δ may be as large as the dose's whole effect, and as rough as a function with a kink.
docs/default.md lists every feature, under "The prior for the model's error".
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from cpl_lib.method.nuisances.crossfit import along_curves
from cpl_lib.practice.nuisances.scores import DoublyRobustScores
from cpl_lib.practice.nuisances.smooth.dose_bases import possible_jump
from cpl_lib.practice.nuisances.smooth.splines import row_products
from cpl_lib.support.arrays import Array

# The number of cosines in each argument.
DOSE_COSINES = 24
RULE_COSINES = 6
PREDICTED_COSINES = 8
DISTANCE_COSINES = 40
# The first features: a constant, a line in t, and the line and the cosines in u.
BROAD_FEATURES = 3 + PREDICTED_COSINES
# A curve that looks flat may still hide an effect of this share of the residuals' spread.
SMALLEST_EFFECT = 0.25


class CosineBasis(NamedTuple):
    """The line √12 (v - ½), and then √2 cos(kπv) for k = 1, 2, .... Each has variance 1."""

    values: Array  # (n, 1 + number of cosines)
    orders: Array  # 1 for the line, and k for each cosine

    @classmethod
    def at(cls, v: Array, cosines: int) -> Self:
        orders = np.arange(1.0, cosines + 1)
        line = np.sqrt(12) * (v - 0.5)
        values = np.column_stack([line, np.sqrt(2) * np.cos(np.pi * v[:, None] * orders)])
        return cls(values, np.append(1, orders))

    @property
    def line(self) -> Array:
        return self.values[:, 0]

    def up_to(self, order: int) -> "CosineBasis":
        return CosineBasis(self.values[:, : order + 1], self.orders[: order + 1])


@dataclass(frozen=True)
class Prior:
    """The scales of the noise and of the features, in the outcome's units.

    Attributes
    ----------
    noise_variance
        σ², the residuals' variance, multiplied by the design effect of any clusters or weights.
    within_variance
        The residuals' variance within a cluster, with no design effect.
    outcome_scale
        The outcome's standard deviation, which scales the broad features.
    effect_scale
        The standard deviation of the dose's effect, which scales the fine features.
    between_variance
        The variance of the clusters' effects on the residuals.
    point_mass
        A dose that many rows have, which gets features of its own, or None.
    corner_width, corner_height
        The half-width and the height of the feature that has a corner at the rule's dose.
    """

    noise_variance: float
    within_variance: float
    outcome_scale: float
    effect_scale: float
    between_variance: float
    point_mass: float | None
    corner_width: float
    corner_height: float = 0.0

    @classmethod
    def of(cls, scores: DoublyRobustScores, corner_width: float) -> Self:
        outcome_scale = float(scores.y.std()) or 1.0
        variance = max(scores.errors.var(), 1e-8 * outcome_scale**2)
        point_mass = possible_jump(scores.t, scores.scales.treatment)
        effect_scale = max(
            _modelled_effect(scores),
            _apparent_effect(scores, point_mass),
            SMALLEST_EFFECT * np.sqrt(variance),
        )
        within_variance = variance / (1 + scores.between(scores.errors))
        return cls(
            noise_variance=_with_design_effect(variance, within_variance, scores),
            within_variance=within_variance,
            between_variance=variance - within_variance,
            outcome_scale=outcome_scale,
            effect_scale=effect_scale,
            point_mass=point_mass,
            corner_width=corner_width,
        )

    def at_rule(self, scores: DoublyRobustScores, rule_doses: Array) -> Self:
        """The prior with a corner at these doses, which the smooth model may have rounded off.

        Suppose that the model falls by F between π and π ± r, as a parabola. Its tangents at π ± r
        meet in a corner, and lie F (1 - |t - π|/r)² above it. A concave truth that agrees with the
        model beyond π ± r lies below those tangents. So F is a bound on the corner's height, and
        the prior puts that bound at two standard deviations.
        """
        width = self.corner_width
        centre = np.clip(rule_doses, width, 1 - width)
        doses = np.array([centre - width, centre, centre + width])
        left, middle, right = along_curves(scores.curves, doses)
        fall = float(scores.mean(middle - (left + right) / 2))
        return replace(self, corner_height=fall / 2)

    def row_variances(self, scores: DoublyRobustScores) -> Array:
        """Each row's error variance: the pooled one, or more where it trends up with the dose."""
        centred = scores.t - scores.t.mean()
        squares = scores.errors**2
        relative_slope = centred @ squares / (centred @ centred * squares.mean() + 1e-300)
        return self.within_variance * np.maximum(1 + relative_slope * centred, 1)

    def cluster_variances(self, scores: DoublyRobustScores, shares: Array) -> Array:
        """Each cluster's part in the variance of Σ share_i e_i, under a random-effects model.

        `shares` has shape (estimates, n), and the result has shape (estimates, clusters).
        """
        of_rows = scores.by_cluster(self.row_variances(scores) * shares**2)
        return of_rows + self.between_variance * scores.by_cluster(shares) ** 2

    def features(self, t: Array, rule_doses: Array, predicted_doses: Array) -> Array:
        """φ(t, π, u), with one row for each entry of the three arrays.

        A cosine of order k has the scale 1/k², like the Fourier coefficients of a kink.
        """
        dose = CosineBasis.at(t, DOSE_COSINES)
        rule = CosineBasis.at(rule_doses, RULE_COSINES)
        predicted = CosineBasis.at(predicted_doses, PREDICTED_COSINES)
        ones = np.ones_like(t)

        broad = np.column_stack([ones, dose.line, predicted.values / predicted.orders**1.5])
        fine = [
            dose.values / dose.orders**2,
            rule.values / rule.orders**2,
            _distance_features(t, rule_doses),
            _interactions(dose.up_to(8), rule),
            _interactions(dose.up_to(5), predicted.up_to(3)),
        ]
        if self.point_mass is not None:
            at_point_mass = np.abs(t - self.point_mass)[:, None] < 1e-9
            fine.append(at_point_mass * np.column_stack([ones, rule.line, predicted.line]))
        corner = np.maximum(1 - np.abs(t - rule_doses) / self.corner_width, 0)[:, None] ** 2
        return np.hstack(
            [
                self.outcome_scale * broad,
                self.effect_scale * np.hstack(fine),
                self.corner_height * corner,
            ]
        )


def _distance_features(t: Array, rule_doses: Array) -> Array:
    """Cosines in t - π, for an error in a peak that moves with the rule's dose.

    The distance spans twice the range of t, so a cosine of order k has the frequency k/2 in t.
    """
    distance = CosineBasis.at((t - rule_doses + 1) / 2, DISTANCE_COSINES)
    frequencies = np.maximum(distance.orders[1:] / 2, 1)
    return distance.values[:, 1:] / frequencies**2 / np.sqrt(2)


def _interactions(first: CosineBasis, second: CosineBasis) -> Array:
    """All the products. Those of orders j and k have the scale (j² + k²)^(-5/4)."""
    scales = np.hypot(first.orders[:, None], second.orders).ravel() ** -2.5
    return row_products(first.values, second.values) * scales


def _with_design_effect(variance: float, within: float, scores: DoublyRobustScores) -> float:
    """The variance of independent rows that would estimate a slope in the dose as precisely.

    The sandwich formula is often too small with few clusters, so random effects give a second one.
    """
    if scores.cluster is None and scores.survey_weight is None:
        return variance
    centred = scores.t - scores.t.mean()
    by_sandwich = scores.error(scores.errors * centred) ** 2
    shares = scores.by_cluster(centred * scores.relative_weight) / scores.n
    by_random_effects = within * centred.var() / scores.n + (variance - within) * shares @ shares
    return max(variance, scores.n * max(by_sandwich, by_random_effects) / centred.var())


def _modelled_effect(scores: DoublyRobustScores) -> float:
    """The spread of the model's curves, across the observed doses or across the whole range."""
    quantiles = np.quantile(scores.t, np.linspace(0.01, 0.99, 30))
    across_observed = along_curves(scores.curves, quantiles[:, None]).var(axis=0).mean()
    across_range = scores.curves.var(axis=1).mean()
    return np.sqrt(max(across_observed, across_range))


def _apparent_effect(scores: DoublyRobustScores, point_mass: float | None) -> float:
    """The spread of a regression of the outcome, or of the residuals, on the dose alone.

    What varies with the dose may be its effect, even if the model attributes it to a control.
    """
    on_curve = scores.t != point_mass
    regressors = np.column_stack([np.ones(scores.n), CosineBasis.at(scores.t, 3).values])[on_curve]
    targets = np.column_stack([scores.y, scores.errors])[on_curve]
    fitted = regressors @ np.linalg.lstsq(regressors, targets)[0]
    return fitted.std(axis=0).max()

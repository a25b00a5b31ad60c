"""The bound on confounding, against a planted confounder whose strength is known."""

import numpy as np
import pytest

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.method.scores import Scores
from cpl_lib.practice import Sensitivity
from cpl_lib.practice.nuisances.scores import EvaluationScore


def test_the_bound_covers_a_planted_bias_and_is_nearly_reached():
    """The dose does nothing. A hidden u = ±1 adds u to the outcome, and tilts the dose."""
    rng, n = np.random.default_rng(0), 200_000
    u, draw = rng.choice([-1.0, 1.0], n), rng.random(n)
    tilt = 0.4 * u
    t = 2 * draw / (1 - tilt + np.sqrt((1 - tilt) ** 2 + 4 * tilt * draw))
    y = u + rng.normal(size=n)

    def score(density, curves):
        return EvaluationScore(
            Scores(y, t, t[:, None], density, curves, 0 * t, None, "triangular", True), 0.1
        )

    short = score(np.ones(n), np.broadcast_to(0.4 * (2 * CURVE_DOSES - 1), (n, len(CURVE_DOSES))))
    long = score(1 + tilt * (2 * t - 1), np.broadcast_to(u[:, None], (n, len(CURVE_DOSES))))
    found, fair = (Sensitivity.of(each, 0.9, 0.1) for each in (short, long))
    assert abs(fair.gap) < 3 * fair.se and found.gap == pytest.approx(0.64, abs=3 * found.se)

    def squares(each):
        weights = each.scores.weights(0.9, 0.1) - each.scores.weights(0.1, 0.1)
        return np.array([np.mean(each.scores.residuals**2), np.mean(weights**2)])

    outcome, dose = squares(long) / squares(short)
    # The confounder moves outcomes at every dose, and the weights at two: hence the slack.
    assert found.gap < found.bias(1 - outcome, 1 - 1 / dose) < 2.5 * found.gap


@pytest.mark.parametrize("gap", [-3.0, 0.5, 40.0])
def test_the_strength_is_where_the_bound_meets_the_gap(gap):
    found = Sensitivity(gap, se=0.5, scale=10.0)
    assert found.bias(found.strength(), found.strength()) == pytest.approx(abs(gap))
    assert found.bias(found.strength(2), found.strength(2)) == pytest.approx(max(abs(gap) - 1, 0))

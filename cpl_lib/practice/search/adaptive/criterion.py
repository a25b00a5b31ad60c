"""The criterion that chooses among the candidates:

    Q = held-out plug-in welfare + the residuals' correction - a penalty for complexity.

All three parts are in the outcome's units.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import along_curves
from cpl_lib.practice.nuisances.scores import DoublyRobustScores
from cpl_lib.practice.search.adaptive.settings import NARROWEST, PLUG_IN
from cpl_lib.support.arrays import Array

# The residuals count against the outcome model only beyond this many standard errors.
CORRECTION_CRITICAL_VALUE = 2.5
COMPLEXITY_CONSTANT = 3.0
SMALLEST_GAIN = 5  # in standard errors of the mean residual; it keeps the penalty finite


class HeldOutRules(NamedTuple):
    """What cross-validation finds, for each of c candidates and n rows."""

    doses: Array  # (c, n): each row's dose, from the rule that was fitted without its fold
    plug_in_welfare: Array  # (c,): the mean of m at those doses, also fitted without that fold


def with_criterion(
    grid: pd.DataFrame, scores: DoublyRobustScores, held_out: HeldOutRules, sample_size: int
) -> pd.DataFrame:
    """The table of candidates, with Q in the column `penalized_welfare` and its parts beside it.

    `grid` has one row for each candidate, with its h, `size` and in-sample `welfare`. `scores` may
    cover only a subsample of the `sample_size` rows.
    """
    # The level is set to that of the cross-fitted curves. This changes no comparison.
    level = scores.mean(along_curves(scores.curves, held_out.doses[0]))
    plug_in_welfare = held_out.plug_in_welfare + level - held_out.plug_in_welfare[0]
    reference = int(np.argmax(np.where(grid.h == PLUG_IN, plug_in_welfare, -np.inf)))

    cv_welfare = plug_in_welfare + _corrections(scores, held_out.doses, reference)
    unit = unit_penalty(scores, plug_in_welfare[reference], sample_size)
    penalty = unit * np.sqrt(grid["size"])
    return grid.assign(
        cv_welfare=cv_welfare,
        cv=grid.welfare - cv_welfare,
        tau=penalty,
        bias_bound=0.0,
        penalized_welfare=cv_welfare - penalty,
    )


def unit_penalty(scores: DoublyRobustScores, welfare: float, sample_size: int) -> float:
    """c σ² / (n G), the penalty of a rule with one parameter. With s parameters, multiply by √s.

    G is the gain of `welfare` over the status quo, and σ²/n is the variance of the mean residual.
    If the dose-response curve is a parabola of height G, then estimating one parameter of the rule
    costs a regret of the order σ² / (n G).
    """
    variance_of_mean = scores.error(scores.errors) ** 2 * scores.n / sample_size
    gain = max(welfare - scores.mean(scores.y), SMALLEST_GAIN * np.sqrt(variance_of_mean), 1e-300)
    return COMPLEXITY_CONSTANT * float(variance_of_mean / gain)


def _corrections(scores: DoublyRobustScores, doses: Array, reference: int) -> Array:
    """Each candidate's mean weighted residual, soft-thresholded towards the reference candidate's.

    The reference is the best plug-in rule. The weighted residuals are far noisier than the plug-in
    welfare, so a difference counts only by the amount that exceeds its margin of error.
    """
    terms = scores.weights(doses, NARROWEST) * scores.errors
    differences = terms - terms[reference]
    difference = scores.mean(differences)
    margin = CORRECTION_CRITICAL_VALUE * scores.error(differences)
    return scores.mean(terms[reference]) + difference - np.clip(difference, -margin, margin)

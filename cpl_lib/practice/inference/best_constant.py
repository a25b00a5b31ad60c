"""The best constant dose, which is the benchmark for the gain from tailoring."""

from dataclasses import replace

import numpy as np

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.practice.nuisances.outcome import SEARCH_ROWS, net_curves
from cpl_lib.practice.nuisances.scores import DoublyRobustScores
from cpl_lib.practice.nuisances.smooth.ensemble import SmoothModel
from cpl_lib.practice.preparing.folds import shuffled_rows
from cpl_lib.practice.search.adaptive.criterion import CORRECTION_CRITICAL_VALUE
from cpl_lib.practice.search.adaptive.settings import NARROWEST
from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import Scales
from cpl_lib.tables.sample import Sample


def best_constant(
    training: Sample,
    model: SmoothModel,
    limits: Scales,
    seed: int,
    scores: DoublyRobustScores | None = None,
) -> float:
    """The constant dose on [0, 1] with the highest predicted welfare, within the `limits`.

    A user's nuisance may allow for a confounder that the smooth model misses. So if the training
    rows' `scores` are given, their best dose is taken instead where it is clearly better.
    """
    doses = _affordable(limits)
    allowed = limits.treatment.nearest_allowed(doses, unit=True)
    rows = training.subset(np.sort(shuffled_rows(training, seed)[:SEARCH_ROWS]))
    mean_curve = rows.mean(net_curves(model, replace(rows, scales=limits)).T)
    best = np.interp(doses, CURVE_DOSES, mean_curve).argmax()
    if scores is None:
        return allowed[best]

    terms = np.array([scores.at(dose, NARROWEST) for dose in allowed])
    gains = terms - terms[best]
    challenger = scores.mean(gains).argmax()
    if scores.mean(gains[challenger]) > CORRECTION_CRITICAL_VALUE * scores.error(gains[challenger]):
        return allowed[challenger]
    return allowed[best]


def constant_options(limits: Scales) -> Array:
    """The doses on [0, 1] that a rule could give to every row."""
    return limits.treatment.nearest_allowed(_affordable(limits), unit=True)


def best_constant_words(scales: Scales) -> str:
    """What "the best constant dose" means under these limits, for a summary."""
    words = ["one dose for everybody"]
    if scales.treatment.only:
        words.append("among the levels")
    elif scales.allowed_doses:
        words.append("from {:g} to {:g}".format(*scales.allowed_doses))
    if scales.budget is not None:
        words.append(f"within the budget of {scales.budget:g}")
    return ", ".join(words)


def _affordable(limits: Scales) -> Array:
    """CURVE_DOSES and the budget itself, where the nearest allowed dose is within the budget."""
    if limits.budget is None:
        return CURVE_DOSES
    dose = limits.treatment
    highest = float(np.clip(dose.to_unit(limits.budget), 0, 1))
    doses = np.union1d(CURVE_DOSES, [highest])
    return doses[dose.nearest_allowed(doses, unit=True) <= highest + 1e-12]

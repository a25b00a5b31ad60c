"""The best constant dose, which is the benchmark for the gain from tailoring."""

from dataclasses import replace

import numpy as np

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, along_curves
from cpl_lib.method.scores import Scores
from cpl_lib.practice.nuisances.outcome import SEARCH_ROWS, net_curves
from cpl_lib.practice.nuisances.scores import DoublyRobustScores
from cpl_lib.practice.nuisances.smooth.ensemble import SmoothModel
from cpl_lib.practice.preparing.folds import shuffled_rows
from cpl_lib.practice.search.adaptive.criterion import CORRECTION_CRITICAL_VALUE
from cpl_lib.practice.search.adaptive.settings import NARROWEST
from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import Scales
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.unit_limits import within

FINE_DOSES = np.linspace(0, 1, 201)


def best_constant(
    training: Sample,
    model: SmoothModel,
    limits: Scales,
    seed: int,
    scores: DoublyRobustScores | None = None,
) -> float:
    """The constant dose on [0, 1] with the highest predicted welfare, within the `limits`.

    If columns set each row's own limits, a row gets the nearest dose to the constant within them.

    A user's nuisance may allow for a confounder that the smooth model misses. So if the training
    rows' `scores` are given, their best dose is taken instead where it is clearly better.
    """
    doses = _affordable(limits, training)
    allowed = limits.treatment.nearest_allowed(doses, unit=True)
    rows = training.subset(np.sort(shuffled_rows(training, seed)[:SEARCH_ROWS]))
    curves = net_curves(model, replace(rows, scales=limits))
    if rows.limits is None:
        welfare = np.interp(doses, CURVE_DOSES, rows.mean(curves.T))
    else:
        given = within(allowed[:, None], rows.limits, limits.treatment)
        welfare = rows.mean(along_curves(curves, given))
    best = welfare.argmax()
    if scores is None:
        return allowed[best]

    given = within(allowed[:, None], scores.limits, limits.treatment)
    terms = np.array([scores.at(dose, NARROWEST) for dose in given])
    gains = terms - terms[best]
    challenger = scores.mean(gains).argmax()
    if scores.mean(gains[challenger]) > CORRECTION_CRITICAL_VALUE * scores.error(gains[challenger]):
        return allowed[challenger]
    return allowed[best]


def constant_options(limits: Scales, rows: Sample | Scores) -> Array:
    """The doses on [0, 1] that a rule could give to every row."""
    return limits.treatment.nearest_allowed(_affordable(limits, rows), unit=True)


def best_constant_words(scales: Scales) -> str:
    """What "the best constant dose" means under these limits, for a summary."""
    words = ["one dose for everybody"]
    if scales.treatment.only:
        words.append("among the levels")
    elif scales.allowed_doses:
        words.append("from {:g} to {:g}".format(*scales.allowed_doses))
    if any(scales.limit_columns):
        words.append("as far as each unit's own limits allow")
    if scales.budget is not None:
        words.append(f"within the budget of {scales.budget:g}")
    return ", ".join(words)


def _affordable(limits: Scales, rows: Sample | Scores) -> Array:
    """CURVE_DOSES and the constant that spends the budget, as far as they keep to the budget."""
    if limits.budget is None:
        return CURVE_DOSES
    dose = limits.treatment
    highest = float(np.clip(dose.to_unit(limits.budget), 0, 1))
    if rows.limits is not None:  # a constant then spends the mean of the rows' limited doses
        constants = dose.nearest_allowed(FINE_DOSES, unit=True)
        spending = rows.mean(dose.from_unit(within(constants[:, None], rows.limits, dose)))
        highest = float(constants[spending <= limits.budget].max(initial=constants[0]))
    doses = np.union1d(CURVE_DOSES, [highest])
    return doses[dose.nearest_allowed(doses, unit=True) <= highest + 1e-12]

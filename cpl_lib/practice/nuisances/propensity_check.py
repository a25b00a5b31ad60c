"""Whether a user's densities can be the true densities of the doses.

Two facts hold for the true f(t | x), with the dose on [0, 1]:

1. For any interval of doses A, E[1{T in A} / f(T | X)] is at most the length of A, with equality
   under full overlap. A density in the wrong units misses this by the same factor everywhere.
2. No other density has a higher expected log-likelihood. So f should do at least as well as a
   histogram of the doses, which ignores the covariates.
"""

import math
from typing import NamedTuple

import numpy as np

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError
from cpl_lib.tables.sample import Sample

HISTOGRAM_BINS = 20
INTERVALS = 6  # for the first fact
LIKELIHOOD_CRITICAL_VALUE = 3.0
# The factors by which a density must be off for a warning, and for an error.
WARNING_FACTOR = 1.5
ERROR_FACTOR = 3.0
# A true density can look too large, if something unobserved narrows each row's doses.
ERROR_FACTOR_IF_LARGE = 8.0


class Fault(NamedTuple):
    description: str
    is_fatal: bool


def propensity_fault(density: Array, sample: Sample, source: str) -> str | None:
    """A warning about these densities, or None. A fault that would ruin the fit raises an error.

    `density` has shape (n,), and is for the dose as a share of its range. `source` names where it
    came from.
    """
    fault = _find_fault(density, sample)
    if fault is None:
        return None
    message = (
        f"The propensity {source} {fault.description}. A wrong propensity can bias the rule and "
        "its value. Correct it, or leave propensity out so that it is estimated."
    )
    if fault.is_fatal:
        raise InputError(message)
    return message


def _find_fault(density: Array, sample: Sample) -> Fault | None:
    t = sample.scales.treatment.linear(sample.t)
    name = sample.scales.treatment.name
    if len(np.unique(t)) <= HISTOGRAM_BINS:
        return None  # a few distinct doses have probabilities and no density

    is_unlikely = _loses_to_histogram(density, t, sample)
    factor = _common_factor(density, t)
    if factor is not None:
        excess_likelihood = np.log(density).mean() - _normal_log_likelihood(t, sample)
        if 1 / factor > WARNING_FACTOR and excess_likelihood > np.log(WARNING_FACTOR):
            return _wrong_units(1 / factor, "large", ERROR_FACTOR_IF_LARGE, name)
        if factor > WARNING_FACTOR and is_unlikely:
            return _wrong_units(factor, "small", ERROR_FACTOR, name)
    if not is_unlikely:
        return None

    mean_inverse = np.mean(1 / density)
    description = (
        f"has the wrong shape: it predicts {name!r} less well than a plain histogram does. The "
        f"mean of 1/f is {mean_inverse:.3g} times the range of the doses, where it should be about "
        "1. One cause is a normal density for a skewed dose"
    )
    return Fault(description, is_fatal=bool(mean_inverse > ERROR_FACTOR))


def _wrong_units(factor: float, direction: str, fatal_factor: float, name: str) -> Fault:
    description = (
        f"is about {factor:.3g} times too {direction}, so it may be in the wrong units. It must be "
        f"a density for each unit of {name!r}, whose integral over the doses is 1"
    )
    return Fault(description, is_fatal=factor > fatal_factor)


def _common_factor(density: Array, t: Array) -> float | None:
    """The true density divided by the given one, if that is about the same in every interval."""
    edges = np.unique(np.quantile(t, np.linspace(0.05, 0.95, INTERVALS + 1)))
    inverse_sums, _ = np.histogram(t, edges, weights=1 / density)
    factors = inverse_sums / len(t) / np.diff(edges)
    if len(factors) <= 2 or np.ptp(np.log(factors + 1e-300)) >= np.log(2):
        return None
    return float(np.median(factors))


def _loses_to_histogram(density: Array, t: Array, sample: Sample) -> bool:
    bins = np.minimum(t * HISTOGRAM_BINS, HISTOGRAM_BINS - 1).astype(int)
    histogram_density = HISTOGRAM_BINS * np.bincount(bins)[bins] / sample.n
    advantage = np.log(density) - np.log(histogram_density)
    # The histogram is fitted to these rows, which overstates its likelihood by about bins / n.
    tolerance = HISTOGRAM_BINS / sample.n + 0.02
    return advantage.mean() + LIKELIHOOD_CRITICAL_VALUE * sample.error(advantage) + tolerance < 0


def _normal_log_likelihood(t: Array, sample: Sample) -> float:
    """The mean log density of a linear regression of the dose on z, with normal errors."""
    regressors = np.column_stack([np.ones(sample.n), sample.z])
    residuals = t - regressors @ np.linalg.lstsq(regressors, t)[0]
    return float(-0.5 * np.log(2 * np.pi * math.e * max(residuals.var(), 1e-12)))

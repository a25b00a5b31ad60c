"""Two checks that an applied paper reports: covariate balance, and a test of tailoring."""

import numpy as np
import pandas as pd
from scipy import optimize, special

from cpl_lib.practice.inference.value import OVER_CONSTANT, Evaluation, policy_value
from cpl_lib.practice.nuisances.dose_strata import DOSE_BINS, DoseShares, dose_bin
from cpl_lib.practice.nuisances.propensity import GivenPropensity, Propensity, evaluation_bandwidth
from cpl_lib.support.arrays import Array
from cpl_lib.tables.sample import Sample

TILT_PENALTY = 0.1


def stabilised_weights(sample: Sample, propensity: Propensity) -> Array:
    """The stabilised inverse propensities f(T_i) / f(T_i | Z_i), times any survey weight.

    If the propensity is right, the dose is independent of the columns under these weights. Our own
    propensity is smoothed, and so leaves some confounding, which the value removes by balancing
    the predicted dose. These weights get the same adjustment, unless the propensity is the user's.
    """
    h = evaluation_bandwidth(sample)
    weights = sample.relative_weight * np.ones(sample.n)
    histogram = np.bincount(dose_bin(sample.t), weights, minlength=len(DOSE_BINS)) / sample.n
    marginal = DoseShares(histogram[None]).density(np.zeros(sample.n), sample.t, h)
    weights = weights * marginal / propensity.density(sample.t, h)
    if isinstance(propensity, GivenPropensity):
        return weights
    return _tilted(weights, sample, propensity.stratum)


def _tilted(weights: Array, sample: Sample, predicted: Array) -> Array:
    """The weights times exp(λ'g), for g = (t, u, t u), where t and u are standardised.

    Here u is the predicted dose. As in entropy balancing (Hainmueller, 2012), λ brings the weighted
    mean of g to zero. A ridge penalty stops it where weak overlap would need extreme weights.
    """
    dose, index = (
        (each - sample.mean(each)) / (each.std() or 1.0) for each in (sample.t, predicted)
    )
    moments = np.column_stack([dose, index, dose * index])

    def loss(tilt: Array) -> float:
        return float(special.logsumexp(moments @ tilt, b=weights) + TILT_PENALTY * tilt @ tilt / 2)

    exponents = moments @ optimize.minimize(loss, np.zeros(3)).x
    return weights * np.exp(exponents - exponents.max())


def correlation(doses: Array, columns: Array, weights: Array) -> float:
    """The weighted correlation of the doses with one column, or their multiple correlation.

    `columns` has shape (n, number of columns). The multiple correlation is the root of the R² of a
    regression on them, and has no sign.
    """
    both = np.column_stack([doses, columns])
    centred = (both - np.average(both, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    target = centred[:, 0]
    slopes = np.linalg.lstsq(centred[:, 1:], target, rcond=1e-9)[0]
    size = np.linalg.norm(centred[:, 1:] @ slopes) / np.linalg.norm(target)
    return float(size * np.sign(slopes[0]) if len(slopes) == 1 else size)


def tailoring_test(evaluation: Evaluation, seed: int) -> pd.Series:
    """A one-sided test of the hypothesis that one dose is best at every value of the covariates.

    Under that hypothesis, no rule gains over the best constant dose. So we test the gain of the
    rules that were learned without each fold. Unlike the value, the test makes no claim about the
    final rule, and so needs no allowance for how that differs from them.
    """
    assert evaluation.score is not None
    held_out = policy_value(evaluation.score, evaluation.doses, evaluation.constant, seed=seed)
    gain = held_out.table.loc[OVER_CONSTANT]
    result = {"estimate": gain.estimate, "se": gain.se, "p_value": one_sided_p_value(gain)}
    return pd.Series(result, name="gain from tailoring")


def one_sided_p_value(gain: pd.Series) -> float:
    """For the hypothesis that a gain is at most zero, from the t distribution of its interval."""
    if gain.se == 0:
        return float(gain.estimate <= 0)
    critical_value = max((gain.high - gain.estimate) / gain.se, 1.96)
    freedom = special.stdtridf(0.975, critical_value)
    return float(special.stdtr(freedom, -gain.estimate / gain.se))

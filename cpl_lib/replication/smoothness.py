"""What the estimator of smoothness can learn from JTPA, and how its printed form behaves."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from cpl_lib.method.bias import Spectrum, estimate_spectrum, fit_envelope
from cpl_lib.method.fourier import MESH, debiased_transform, fit_marginals
from cpl_lib.support.arrays import Array
from cpl_lib.support.streams import stream
from cpl_lib.tables.sample import Sample, prepare_sample

DRAWS = 10  # of the noise, for each planted curve
KINKED, SMOOTH = "kinked curve (r = 1)", "smooth curve (r = 2)"
CURVES: dict[str, Callable[[Array], Array]] = {  # each is 0 at both ends, and 1 at its peak
    KINKED: lambda u: 1 - np.abs(2 * u - 1),
    SMOOTH: lambda u: (4 * u * (1 - u)) ** 2,
}
AS_PRINTED, NO_OUTER_LOG, OURS = "as printed: log ξ ≤ log² n", "ξ ≤ log² n", "our range"


def stated_order(data: pd.DataFrame) -> int:
    """The paper's estimate of r."""
    sample = prepare_sample(data, outcome="earnings", treatment="weeks", covariates=["edu"])
    return fit_envelope(estimate_spectrum(sample), end_correction=False).r


def planted(
    data: pd.DataFrame,
    estimate: Callable[[pd.DataFrame], int] = stated_order,
    heights: Sequence[float] = (1, 3, 10),
) -> pd.DataFrame:
    """In how many of DRAWS samples the estimate of r exceeds 1, for each curve and height.

    A sample keeps the real doses. Its earnings are a known curve, whose height is given in
    standard deviations of earnings, plus the real residuals in a random order.
    """
    dose = ((data.weeks - data.weeks.min()) / np.ptp(data.weeks)).to_numpy()
    earnings = data.earnings.to_numpy()
    residuals = earnings - np.interp(dose, MESH, fit_marginals(dose, earnings).curve)
    noises = [stream(0, "planted curves", draw).permutation(residuals) for draw in range(DRAWS)]
    data = data.filter(["weeks", "hour_train", "edu"])
    counts = pd.DataFrame(0, index=list(CURVES), columns=list(heights))
    for name, curve in CURVES.items():
        for height in heights:
            mean = earnings.mean() + height * earnings.std() * curve(dose)
            orders = [estimate(data.assign(earnings=mean + noise)) for noise in noises]
            counts.loc[name, height] = sum(order > 1 for order in orders)
    return counts


def detrending_ratio(sample: Sample, seed: int = 0) -> float:
    """V̂ from the transform of μ̂, divided by V̂ once the line through its ends is subtracted."""
    spectra = (estimate_spectrum(sample, seed, detrend) for detrend in (False, True))
    plain, detrended = (fit_envelope(each, end_correction=False, r=1) for each in spectra)
    return plain.V / detrended.V


def readings(sample: Sample, seed: int = 0) -> pd.Series:
    """V̂ at r = 1, under three readings of the range of frequencies in the paper's Section 3.1.

    At the printed upper limit, ξ = exp(log² n), the estimated transform is sampling error alone.
    Its typical size is its standard error, so V̂ is at least about that times ξ².
    """
    spectrum = estimate_spectrum(sample, seed)
    limit = np.log(sample.n) ** 2
    xi = np.geomspace(1, limit, 200)
    marginals = fit_marginals(sample.t, sample.y, seed, sample)
    up_to_limit = Spectrum(xi, np.abs(debiased_transform(sample.t, marginals, xi)), noise=0.0)
    return pd.Series(
        {
            AS_PRINTED: spectrum.noise * np.exp(2 * limit),
            NO_OUTER_LOG: fit_envelope(up_to_limit, end_correction=False, r=1).V,
            OURS: fit_envelope(spectrum, end_correction=False, r=1).V,
        }
    )

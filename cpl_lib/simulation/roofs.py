"""Synthetic populations that meet the theorems' assumptions, with smoothness r = 1 or 2 exactly.

    Y(t) = c + roof(t - π*(x)) + noise,      f(t | x, c) = 1 + 0.7 c (2t - 1).

The control c and the noise are uniform on (-1, 1), so Y is bounded and f is at least 0.3. The roof
is zero at both ends of the range, as the paper's bias bound needs. It is lopsided, so smoothing
moves its peak by a multiple of h, and no estimator gets a fast rate from symmetry. For r = 2, each
side of the roof becomes two parabolas, so that its slope is continuous and its curvature jumps.
That roof is twice as wide, and fills the range, because the grid then stops at wider bandwidths.

The rounded roof's transform falls at order 2 only beyond the frequencies that the estimator of r
uses. `Hump` is a design with r = 2 in which that estimator can succeed.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import QuantileRegressor

from cpl_lib.method.kernels import get_kernel
from cpl_lib.rules.classes.separable import hat_basis
from cpl_lib.support.arrays import Array
from cpl_lib.support.streams import stream

HEIGHT, RISE, FALL = 1.5, 0.35, 0.15
VARIATION = 2 * HEIGHT * (1 / RISE + 1 / FALL)  # of the roof's slope: the true V
ROUNDED_VARIATION = 2 * HEIGHT * (1 / RISE**2 + 2 / FALL**2)  # of the rounded roof's curvature
HUMP = np.polynomial.Polynomial.fromroots([0, 0, 1, 1, -0.5])
HUMP_PEAK = (1 + np.sqrt(21)) / 10  # where its slope is zero
POPULATION = np.linspace(0, 1, 33)
ROLES: dict[str, Any] = {
    "outcome": "y",
    "treatment": "t",
    "covariates": ["x"],
    "controls": ["c"],
    "treatment_range": (0, 1),
}


def roof(gap: Array, r: int = 1) -> Array:
    height = np.interp(gap / r, [-RISE, 0, FALL], [0, HEIGHT, 0])
    if r == 1:
        return height
    share = height / HEIGHT
    return HEIGHT * np.where(share < 0.5, 2 * share**2, 1 - 2 * (1 - share) ** 2)


@dataclass(frozen=True)
class Roof:
    best: Callable[[Array], Array]  # π*
    rate: float  # the theorems bound regret by a multiple of n to this power
    r: int = 1
    noise: float = 1.0  # the factor on the control and the noise, in the outcome

    def response(self, gap: Array) -> Array:
        """The mean outcome at a dose that is `gap` above the best one."""
        return roof(gap, self.r)

    @property
    def smoothness(self) -> tuple[int, float]:
        """The true (r, V)."""
        return self.r, VARIATION if self.r == 1 else ROUNDED_VARIATION

    def draw(self, n: int, seed: int) -> pd.DataFrame:
        rng = stream(seed, "roof" if self.r == 1 else "rounded roof", n)
        x, (c, noise), u = rng.choice(POPULATION, n), rng.uniform(-1, 1, (2, n)), rng.random(n)
        a = 0.7 * c
        t = 2 * u / (1 - a + np.sqrt((1 - a) ** 2 + 4 * a * u))  # the inverse of F(t)
        y = self.noise * c + self.response(t - self.best(x)) + self.noise * noise
        return pd.DataFrame({"y": y, "t": t, "x": x, "c": c, "f": 1 + a * (2 * t - 1)}).round(10)

    def regret(self, doses: Array) -> float:
        """W* - W, for a dose at each point of POPULATION."""
        return HEIGHT - float(self.response(doses - self.best(POPULATION)).mean())

    @functools.cache  # noqa: B019 (designs live as long as the program)
    def deficiency(self, k: int) -> float:
        """W* - W*(Π_k). With r = 1, regret is the loss of a quantile regression.

        With r = 2 this is an upper bound, which is exact when the best rule is in Π_k.
        """
        hats = hat_basis(POPULATION, k)
        model = QuantileRegressor(quantile=FALL / (RISE + FALL), alpha=0, fit_intercept=False)
        return self.regret(model.fit(hats, self.best(POPULATION)).predict(hats))

    @functools.cache  # noqa: B019
    def worst_bias(self, h: float) -> float:
        """sup |W_h(π) - W(π)| over all rules, for Section 3's estimator with the true f."""
        t, doses = np.linspace(0, 1, 1001), np.linspace(0, 1, 401)[:, None]
        weights = get_kernel("flat-top").weight((t - doses) / h) / (h * (len(t) - 1))
        best = self.best(POPULATION)
        bias = weights @ self.response(t[:, None] - best) - self.response(doses - best)
        return float(max(bias.max(axis=0).mean(), -bias.min(axis=0).mean()))


class Hump(Roof):
    """Everybody has the curve t² (1 - t)² (0.5 + t), scaled to the roof's height.

    The curve and its slope vanish at both ends of the range, where its curvature jumps. So r = 2.
    Its noise is low on purpose: at the roofs' noise, the estimate of r is 2 only in large samples.
    """

    def response(self, gap: Array) -> Array:
        return HEIGHT * HUMP(np.clip(HUMP_PEAK + gap, 0, 1)) / HUMP(HUMP_PEAK)

    @property
    def smoothness(self) -> tuple[int, float]:
        curvature = HEIGHT * HUMP.deriv(2)(np.linspace(0, 1, 2001)) / HUMP(HUMP_PEAK)
        with_jumps = np.pad(curvature, 1)
        return 2, float(np.abs(np.diff(with_jumps)).sum())


# The curve is in no Π_k: its deficiency is of order k^-2, which meets (k/n)^(1/3) at n^(-2/7).
ROOFS = {
    "constant": Roof(lambda x: 0.6 + 0 * x, -1 / 3),
    "line": Roof(lambda x: 0.4 + 0.4 * x, -1 / 3),
    "curve": Roof(lambda x: 0.4 + 0.4 * x**2, -2 / 7),
    "constant, r = 2": Roof(lambda x: 0.7 + 0 * x, -2 / 5, r=2),
    "hump, r = 2": Hump(lambda x: HUMP_PEAK + 0 * x, -2 / 5, r=2, noise=0.1),
}
KINKED = [name for name, design in ROOFS.items() if design.r == 1]

"""Synthetic populations whose best rule is known.

The rule sees x1 and x2, which are uniform on a lattice in [0, 1]², so regret is an exact sum.
A control c is standard normal. The dose has the density f(t | x, c) = 1 + a (2t - 1) on [0, 1],
where the tilt a rises with c and x1. So does the outcome, which makes every design confounded:

    Y(t) = c + x1 + response(t - π*(x)) + noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import BaseEstimator, RegressorMixin

from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.streams import stream
from cpl_lib.tables.sample import Sample, prepare_sample

BEST_WELFARE = 0.5  # the mean of c + x1
ROLES: dict[str, Any] = {
    "outcome": "y",
    "treatment": "t",
    "covariates": ["x1", "x2"],
    "controls": ["c"],
    "treatment_range": (0, 1),
}
RESPONSES: dict[str, Callable[[Array], Array]] = {  # each is largest, and 0, at the best dose
    "parabola": lambda u: -4 * u**2,
    "bump": lambda u: 1.5 * (np.exp(-0.5 * (u / 0.25) ** 2) - 1),
    "kink": lambda u: -2 * np.abs(u),
    "lopsided": lambda u: -np.where(u > 0, 9, 3) * u**2 / (1 + 2 * u**2),
    "spike": lambda u: 1.5 / (1 + (u / 0.15) ** 2) - 1.5,
}
RULES: dict[str, Callable[[Array, Array], Array]] = {
    "constant": lambda x1, x2: 0.6 + 0 * x1,
    "linear": lambda x1, x2: 0.2 + 0.4 * x1 + 0.2 * x2,
    "step": lambda x1, x2: 0.25 + 0.5 * expit(14 * (x1 - 0.5)),
    "kinked": lambda x1, x2: 0.7 - 0.4 * x1,
    "valley": lambda x1, x2: 0.2 + 2 * (x1 - 0.5) ** 2 + 0.1 * x2,
    "corner": lambda x1, x2: np.clip(1.4 * x1 - 0.5, 0, 1),
    "wave": lambda x1, x2: 0.5 + 0.2 * np.sin(2 * np.pi * x1) - 0.1 * x2,
    "product": lambda x1, x2: 0.3 + 0.45 * x1 * x2,
    "index": lambda x1, x2: 0.2 + 0.6 * expit(9 * (x1 - 0.6 * x2 - 0.2)),
    "tiers": lambda x1, x2: np.interp(x1, [0, 0.3, 0.55, 1], [0.8, 0.8, 0.25, 0.35]),
    "ridge": lambda x1, x2: 0.8 - 0.7 * np.maximum(np.abs(x1 - x2), 0.5 * x1),
}


@dataclass(frozen=True)
class Design:
    name: str
    response: str
    levels: tuple[int, int] = (33, 5)
    tilt: float = 0.7  # the largest |a|
    noise: float = 1.0
    heavy_tails: bool = False

    def unit_doses(self, x: Array) -> Array:
        """The best rule π*."""
        return RULES[self.name](x[:, 0], x[:, -1])

    def effect(self, doses: Any, x: Array) -> Array:
        return RESPONSES[self.response](doses - self.unit_doses(x))

    @property
    def population(self) -> Array:
        axes = np.meshgrid(*(np.linspace(0, 1, count) for count in self.levels))
        return np.column_stack([axis.ravel() for axis in axes])

    def draw(self, n: int, seed: int = 0) -> pd.DataFrame:
        """n people. The column f holds the true density of the dose that each received."""
        rng = stream(seed, f"design {self.name}", n)
        x, c, u = rng.choice(self.population, n), rng.normal(size=n), rng.random(n)
        a = self.tilt * np.tanh(c + 2 * (x[:, 0] - 0.5))
        t = 2 * u / (1 - a + np.sqrt((1 - a) ** 2 + 4 * a * u))  # the inverse of F(t)
        noise = rng.standard_t(4, n) / np.sqrt(2) if self.heavy_tails else rng.normal(size=n)
        y = c + x[:, 0] + self.effect(t, x) + self.noise * noise
        columns = {"y": y, "t": t, "x1": x[:, 0], "x2": x[:, 1], "c": c, "f": 1 + a * (2 * t - 1)}
        return pd.DataFrame(columns).round(10)  # the last digits differ between processors

    def sample(self, n: int, seed: int = 0) -> Sample:
        return prepare_sample(self.draw(n, seed), **ROLES)

    def welfare(self, doses: Any) -> float:
        """W for one dose, or for a dose at each point of `population`."""
        return BEST_WELFARE + float(self.effect(doses, self.population).mean())

    def regret(self, rule: Policy) -> float:
        """W(π*) - W(π), for a rule of x1 and x2, or of x1 alone."""
        x = self.population[:, : len(rule.scales.covariates)]
        return BEST_WELFARE - self.welfare(rule.unit_doses(x))

    @property
    def constant_regret(self) -> float:
        """The regret of the best single dose for everybody."""
        return BEST_WELFARE - max(self.welfare(dose) for dose in np.linspace(0, 1, 201))

    @property
    def status_quo(self) -> float:
        """E[Y] under the observed doses, by quadrature over c and t."""
        x, t = self.population, np.linspace(0, 1, 401)[:, None]
        c, weights = np.polynomial.hermite_e.hermegauss(40)
        a = self.tilt * weights @ np.tanh(c[:, None] + 2 * (x[:, 0] - 0.5)) / weights.sum()
        effects = self.effect(t, x) * (1 + a * (2 * t - 1))
        return BEST_WELFARE + float(np.trapezoid(effects, t, axis=0).mean())


MAIN = [
    Design("constant", "parabola"),
    Design("linear", "parabola"),
    Design("step", "bump"),
    Design("kinked", "kink"),
]
# Cross-validation was developed on MAIN alone, and then run on these.
CONFIRMATION = [
    Design("valley", "lopsided", heavy_tails=True),
    Design("corner", "bump", tilt=0.9),
    Design("wave", "spike", noise=1.5),
    Design("product", "parabola", levels=(17, 9), noise=0.7),
]
SHOWCASE = [
    Design("index", "bump", levels=(17, 17)),
    Design("tiers", "bump"),
    Design("ridge", "bump", levels=(17, 17), noise=0.7),
]
DESIGNS = {design.name: design for design in MAIN + CONFIRMATION + SHOWCASE}


class RightModel(RegressorMixin, BaseEstimator):
    """A correctly specified m: least squares on the true effect, t, t², t x1, t x2, x and c.

    The true coefficients of the terms in t are zero, so the best dose must still be estimated.
    """

    def __init__(self, design: Design, centre: Array, spread: Array) -> None:
        self.design, self.centre, self.spread = design, centre, spread

    @classmethod
    def of(cls, design: Design, sample: Sample) -> Self:
        return cls(design, sample.x.mean(axis=0), sample.x.std(axis=0, ddof=1))

    def fit(self, features: Array, y: Array) -> Self:
        self._model = LinearOutcome().fit(self._terms(features), y)
        return self

    def predict(self, features: Array) -> Array:
        return self._model.predict(self._terms(features))

    def _terms(self, features: Array) -> Array:
        t, x = features[:, 0], self.centre + self.spread * features[:, 1:3]
        return np.column_stack([features, t**2, t[:, None] * x, self.design.effect(t, x)])

"""Coverage with few or unequal clusters and on short panels, and the test of tailoring.

The data are synthetic. Doses run from 0 to 10, and x is uniform on [0, 1].
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

import cpl_lib as cpl

COVERAGE_REPETITIONS = 50
TEST_REPETITIONS = 50
GIVEN_DOSE = 8.0
ROLES = {"outcome": "y", "treatment": "t", "covariates": ["x"], "n_jobs": 1, "progress": False}
X = np.linspace(0, 1, 201)


class Grouped(NamedTuple):
    """Rows in groups. A group's effect has twice the standard deviation of a row's own noise."""

    sizes: Any
    group_doses: Callable[[Any, int], Any]  # from a random generator and the number of groups
    within_sd: float  # of the doses
    fixed_effect: bool = False  # if so, the group's dose also moves its outcomes
    slope_sd: float = 0.0  # of the groups' own slopes in the dose, whose mean is zero


def _uniform(rng: Any, count: int) -> Any:
    return rng.uniform(0.5, 9.5, count)


def _mostly_low(rng: Any, count: int) -> Any:
    return np.append(rng.uniform(7, 9, 3), rng.uniform(0.5, 5, count - 3))


def _central(rng: Any, count: int) -> Any:
    return rng.uniform(3, 7, count)


GROUPED = {
    "12 clusters": Grouped([50] * 12, _uniform, 0.4),
    "10 clusters, each with its own slope": Grouped([60] * 10, _central, 2.0, slope_sd=0.3),
    "40 clusters, half the rows in 2": Grouped([200, 100] + [8] * 38, _uniform, 0.4),
    "30 clusters, 3 near the best dose": Grouped([20] * 30, _mostly_low, 0.4),
    "panel, 2 rows a unit": Grouped([2] * 300, _central, 2.0, fixed_effect=True),
    "panel, 4 rows a unit": Grouped([4] * 150, _central, 2.0, fixed_effect=True),
}
# The mean outcome at the dose t. Under the first three, the best dose is the same at every x.
CURVES = {
    "no effect": lambda t, x: 0 * t,
    "one peak": lambda t, x: -0.06 * (t - 4) ** 2,
    "one peak, taller with x": lambda t, x: -0.12 * x * (t - 4) ** 2,
    "the peak moves by 4": lambda t, x: -0.06 * (t - 3 - 4 * x) ** 2,
    "the peak moves by 8": lambda t, x: -0.06 * (t - 1 - 8 * x) ** 2,
}


def few_clusters() -> pd.DataFrame:
    """The percentage of samples in which each interval held the truth, and its standard error."""
    cases = [(name, seed) for name in GROUPED for seed in range(COVERAGE_REPETITIONS)]
    return _percentages(_covered, cases)


def tailoring() -> pd.DataFrame:
    """The percentage of samples in which the test rejects at 5%, and its standard error."""
    cases = [(name, seed) for name in CURVES for seed in range(TEST_REPETITIONS)]
    return _percentages(_rejected, cases)


def mean_outcome(t: Any, x: Any) -> Any:
    return -0.03 * (t - 7 - 2 * x) ** 2


def draw(design: Grouped, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([seed, 1])
    count = len(design.sizes)
    group = np.repeat(np.arange(count), design.sizes)
    usual_dose = design.group_doses(rng, count)[group]
    t = np.clip(usual_dose + rng.normal(0, design.within_sd, len(group)), 0, 10)
    x = rng.random(len(group))
    level = rng.normal(0, 2, count)[group] + design.fixed_effect * (usual_dose - 5)
    level += design.slope_sd * rng.normal(size=count)[group] * (t - 5)
    y = level + mean_outcome(t, x) + rng.normal(size=len(group))
    return pd.DataFrame({"group": group, "x": x, "t": t, "y": y})


def _covered(name: str, seed: int) -> dict[str, bool]:
    design = GROUPED[name]
    data = draw(design, seed)
    controls = ["group"] if design.fixed_effect else []
    options = ROLES | {"controls": controls, "cluster": "group", "seed": seed}
    with warnings.catch_warnings(action="ignore"):
        fit = cpl.learn_policy(data, **options)
        given = cpl.evaluate_policy(min(GIVEN_DOSE, data.t.max()), data, **options).loc["welfare"]
        welfare = mean_outcome(fit.predict(pd.DataFrame({"x": X})), X).mean()

    others = [draw(design, 10**6 + each) for each in range(200)]
    status_quo = np.mean([mean_outcome(each.t, each.x).mean() for each in others])
    truths = welfare - np.array([0, status_quo, mean_outcome(8, X).mean()])
    held = (fit.value.low <= truths) & (truths <= fit.value.high)
    of_given = mean_outcome(min(GIVEN_DOSE, data.t.max()), X).mean()
    warned = any(each.startswith("Few clusters") for each in fit.warnings)
    return {**held, "a given constant": given.low <= of_given <= given.high, "warned": warned}


def _rejected(name: str, seed: int) -> dict[str, bool]:
    """With 1,000 independent rows, and with 40 clusters that share part of their dose and noise."""
    rng = np.random.default_rng([seed, 2])
    group = np.repeat(np.arange(40), 25)
    rejected = {}
    for label, shared in {"independent rows": 0.0, "40 clusters": 0.5}.items():
        x = rng.random(len(group))
        z = rng.normal(size=len(group))
        dose_noise, noise = np.sqrt(shared) * rng.normal(size=(2, 40))[:, group]
        dose_noise += np.sqrt(1 - shared) * rng.normal(size=len(group))
        noise += np.sqrt(1 - shared) * rng.normal(size=len(group))
        t = np.clip(5 + 0.7 * z + 2.4 * dose_noise, 0, 10)
        data = pd.DataFrame({"group": group, "x": x, "z": z, "t": t})
        data["y"] = z + x + CURVES[name](t, x) + 0.5 * noise
        cluster = "group" if shared else None
        fit = cpl.learn_policy(data, **ROLES, controls=["z"], cluster=cluster, seed=seed)
        rejected[label] = fit.tailoring_test().p_value < 0.05
    return rejected


def _percentages(measure: Any, cases: list[tuple[str, int]]) -> pd.DataFrame:
    found = pd.DataFrame(joblib.Parallel(-1)(joblib.delayed(measure)(*case) for case in cases))
    groups = (100.0 * found).groupby([name for name, _ in cases], sort=False)
    return (groups.mean().map("{:.0f}".format) + groups.sem().map(" ({:.0f})".format)).reset_index()

"""What it costs to tell learn_policy something true, or to give it a poor model. Synthetic data."""

import warnings
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from solver import timed

import cpl_lib as cpl
from cpl_lib.simulation import untidy

REPETITIONS = 20


def _leaning(top: float) -> Any:
    """The density of `parts.leaning(top)`."""

    def density(t: Any, people: pd.DataFrame) -> Any:
        normal = stats.norm.ppf(t / top)
        return stats.norm.pdf(normal, 0.4 * people.c, 0.9) / (top * stats.norm.pdf(normal))

    return density


DENSITIES = {
    "log-normal dose, diminishing returns": lambda t, people: stats.lognorm.pdf(
        t, 1.0, scale=100 * np.exp(0.3 * people.c)
    ),
    "log-normal covariate": _leaning(40),
    "product of covariates": _leaning(40),
}
HINTS = ["none", "true propensity", "folds=3", "true outcome model", "linear outcome model"]


def hints(repetitions: int = REPETITIONS) -> pd.DataFrame:
    """Regret as a share of the status quo's, with its error; seconds on one core; and coverage."""
    cases = [(name, hint, at) for name in DENSITIES for hint in HINTS for at in range(repetitions)]
    found = pd.DataFrame(joblib.Parallel(-1)(joblib.delayed(_measure)(*case) for case in cases))
    groups = found.groupby(["design", "hint"], sort=False)
    return groups.mean().assign(regret_se=groups.regret.sem()).round(4).reset_index()


def _measure(name: str, hint: str, seed: int) -> dict[str, Any]:
    design, truth = untidy.DESIGNS[name], untidy.study.truth_of(name)
    data = design.draw(seed, 2000)
    given = [
        {},
        {"propensity": DENSITIES[name]},
        {"folds": 3},
        {"outcome_model": design.mean},
        {"outcome_model": cpl.LinearOutcome()},
    ][HINTS.index(hint)]
    options = untidy.roles(data) | given | {"seed": seed, "n_jobs": 1, "progress": False}
    with warnings.catch_warnings(action="error", category=UserWarning):
        fit, seconds = timed(cpl.learn_policy, data, **options)
    lost = truth.best - design.welfare(fit.predict(truth.people), truth.people)
    welfare = design.welfare(fit.predict(truth.crowd), truth.crowd)
    truths = welfare - np.array([0, truth.crowds_status_quo, truth.crowds_constant])
    covered = np.mean((fit.value.low <= truths) & (truths <= fit.value.high))
    regret = lost / (truth.best - truth.status_quo)
    return {"design": name, "hint": hint, "regret": regret, "seconds": seconds, "covered": covered}

"""learn_policy: the whole method in one call."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cpl_lib.classes.base import PolicyClass
from cpl_lib.classes.separable import Separable
from cpl_lib.nuisances.crossfit import Learners
from cpl_lib.procedure import choose_policy
from cpl_lib.result import PolicyFit
from cpl_lib.sample import prepare_sample
from cpl_lib.settings import Settings
from cpl_lib.workers import Workers


def learn_policy(
    data: pd.DataFrame,
    *,
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    controls: Sequence[str] = (),
    policy_class: PolicyClass | None = None,
    cost: float = 0.0,
    seed: int = 0,
    penalty: str | None = Settings.penalty,
    propensity: Any = None,
    outcome_model: Any = None,
    treatment_range: tuple[float, float] | None = None,
    missing: str = "error",
    kernel: str = Settings.kernel,
    bandwidths: str | Sequence[float] = Settings.bandwidths,
    complexities: Sequence[int] | None = None,
    draws: int = Settings.draws,
    solver: str = Settings.solver,
    effort: float = Settings.effort,
    n_jobs: int = -1,
    cache: str | Path | None = None,
    progress: bool = True,
    **further: Any,
) -> PolicyFit:
    """Learn the rule π that maximises E[Y(π(X)) - cost π(X)], choosing (h, k) from the data.

    The rule may use `covariates`; `controls` only de-confound. `bandwidths` are shares of the
    treatment's range. docs/reference.md explains every keyword, and the `further` settings.
    """
    settings = Settings.of(
        policy_class=Separable() if policy_class is None else policy_class,
        seed=seed,
        penalty=penalty,
        kernel=kernel,
        bandwidths=bandwidths,
        complexities=complexities,
        draws=draws,
        solver=solver,
        effort=effort,
        **further,
    )
    workers = Workers(n_jobs, cache, progress)
    sample = prepare_sample(
        data,
        outcome=outcome,
        treatment=treatment,
        covariates=covariates,
        controls=controls,
        cost=cost,
        treatment_range=treatment_range,
        missing=missing,
    )
    given = {"density": propensity, "outcome": outcome_model}
    learners = Learners(**{name: each for name, each in given.items() if each is not None})
    choice = choose_policy(sample, learners, settings, workers)
    return PolicyFit(choice, sample, settings, len(data) - sample.n)

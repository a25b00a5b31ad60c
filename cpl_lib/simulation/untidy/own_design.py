"""A researcher's own design, run against the benchmark's baselines."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.simulation.untidy import rivals
from cpl_lib.simulation.untidy.design import Design, controls_by_name
from cpl_lib.simulation.untidy.study import DESIGNS, OURS, STUDY, Case, measure
from cpl_lib.support.errors import InputError, brief, require_choice, require_integer
from cpl_lib.support.streams import stream
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import as_list

CHECKED_ROWS = 200


def run_design(
    design: Design,
    replications: int = 20,
    baselines: Sequence[str] = ("lasso", "boosting", "support vectors"),
    seed: int = 0,
    n_jobs: int = -1,
    progress: bool = True,
    **settings: Any,
) -> pd.DataFrame:
    """Compare `learn_policy` with the baselines, on synthetic samples from a design.

    Each baseline regresses the outcome on the dose and the other columns, and gives each unit the
    dose with the highest prediction. All the methods get the same samples.

    Parameters
    ----------
    design : Design
        How the data are generated.
    replications : int, default 20
        The number of samples.
    baselines : list of str
        Any of "lasso", "boosting", "support vectors", "forest" and "stack". The default is the
        first three, which are the quickest.
    seed : int, default 0
        The seed of all the samples and methods.
    n_jobs, progress : optional
        As in `learn_policy`. The replications run in parallel.
    **settings
        Further keywords for `learn_policy`, such as `penalty`, `kernel` or `policy_class`. Welfare
        here is the mean outcome, so any cost must be part of the design's `mean`.

    Returns
    -------
    DataFrame
        One row for each `method` and `repetition`, where the method "ours" is `learn_policy`. The
        column `regret` is the best rule's welfare minus the learned rule's, divided by the same
        difference for the status quo. So 0 is perfect, and 1 is no better than the status quo.

        The rows of "ours" also have `constant_regret`, which is the regret of the best constant
        dose. For each estimate in `fit.value` they have its error, its standard error and its
        interval's half-width, in the same units: `welfare_error`, `welfare_se`, `welfare_margin`,
        and the same for `gain_status_quo` and `gain_constant`.

    Examples
    --------
    >>> import pandas as pd
    >>> import cpl_lib as cpl
    >>> design = cpl.simulation.Design(
    ...     name="a moving peak",
    ...     n=300,
    ...     people=lambda n, rng: pd.DataFrame({"age": rng.random(n)}),
    ...     dose=lambda people, rng: rng.random(len(people)),
    ...     mean=lambda dose, people: -20 * (dose - people.age) ** 2,
    ... )
    >>> results = cpl.simulation.run_design(design, 2, baselines=["lasso"], n_jobs=1)
    >>> results.groupby("method").regret.agg(["mean", "sem"]).shape
    (2, 2)
    """
    _check(design)
    require_integer("replications", replications, 1)
    require_integer("seed", seed, 0)
    baselines = as_list(baselines)
    for name in baselines:
        require_choice("baselines", name, rivals.RIVALS)
    for name in ("cost", "minimise", "minimize"):
        if name in settings:
            raise InputError(
                f"{name} would change what is maximised, but regret is measured by the design's "
                "mean. Put any cost or change of sign into that function."
            )

    methods = [OURS, *baselines]
    cases = [Case(design.name, each, at) for at in range(replications) for each in methods]
    study = replace(STUDY, repeat=functools.partial(_repeat, design, settings))
    return study.run(cases, Workers(n_jobs, progress=progress), seed)


def _repeat(design: Design, settings: Mapping[str, Any], case: Case, seed: int) -> dict[str, float]:
    return measure(design, design.truth(), case, seed, settings)


def _check(design: Design) -> None:
    """Try each of the design's functions once, to name any mistake before the work starts."""
    if not isinstance(design, Design):
        raise InputError(f"design={brief(design)}: give a cpl.simulation.Design.")
    rng = stream(0, "check")
    people = design.people(CHECKED_ROWS, rng)
    if not isinstance(people, pd.DataFrame) or len(people) != CHECKED_ROWS:
        raise InputError("The design's people(n, rng) must return a DataFrame with n rows.")
    _check_columns(design, people)

    doses = design.dose(people, rng)
    _require_numbers("dose(people, rng)", doses)
    _require_numbers("mean(doses, people)", design.mean(np.asarray(doses, dtype=float), people))

    truth = design.truth()
    if truth.best - truth.status_quo <= 1e-9 * abs(truth.best):
        raise InputError(
            "In this design no rule beats the status quo, so regret has no scale. Make its mean "
            "depend on the dose."
        )


def _check_columns(design: Design, people: pd.DataFrame) -> None:
    if "t" in people or "y" in people:
        raise InputError("The names t and y are for the dose and the outcome. Rename that column.")
    observed = people.filter(regex="^[^_]")
    for name, column in observed.items():
        if column.dtype.kind not in "biuf":
            raise InputError(f"The baselines need numbers, but {name!r} is not numeric. Recode it.")
    for name in design.controls or ():
        require_choice("controls", name, observed.columns)
    by_name = controls_by_name(observed)
    if design.controls is None and by_name and design not in DESIGNS.values():
        raise InputError(
            f"The column {by_name[0]!r} would be taken for a control, since its name starts with "
            "c. List the design's controls, or give it controls=[] if it has none."
        )


def _require_numbers(function: str, values: Any) -> None:
    if np.shape(values) != (CHECKED_ROWS,) or not np.isfinite(values).all():
        raise InputError(f"The design's {function} must return one finite number for each row.")

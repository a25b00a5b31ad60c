"""The default rule against its rivals, and its intervals' coverage. Outcomes are synthetic."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from cpl_lib.learn import learn_policy
from cpl_lib.simulation.harness import Study, value_errors
from cpl_lib.simulation.untidy import confirmation, development, hard, literature, rivals
from cpl_lib.simulation.untidy.design import Design, Truth, roles
from cpl_lib.support import places
from cpl_lib.support.errors import require_integer

RESULTS = places.STUDIES / "untidy.csv"
HALVES = {"development": development.DESIGNS, "confirmation": confirmation.DESIGNS}
GROUPS = HALVES | {"literature": literature.DESIGNS, "hard cases": hard.DESIGNS}
DESIGNS = {design.name: design for group in GROUPS.values() for design in group}
OURS = "ours"
REPETITIONS = 6
# Those of ours where its intervals are measured design by design, for REPETITIONS elsewhere.
MORE = dict.fromkeys((each.name for each in hard.DESIGNS), 24) | dict.fromkeys(
    ["Chen, scenario 2", "Chen, scenario 4", *(each.name for each in literature.DESIGNS)], 50
)
RIVALS_ON_LITERATURE = 24  # the race is close there, and a best rival picked from few is flattered
LARGE = 10_000  # rows; a larger design is slow, and gets a quarter of the repetitions


class Case(NamedTuple):
    design: str
    method: str
    repetition: int


def plan(repetitions: int = REPETITIONS) -> list[Case]:
    """The rivals get the first samples: all five on the literature's designs. On the hard
    cases the one rival is the lasso, which aims at the mean, and it gets every sample."""
    require_integer("repetitions", repetitions, 1)
    cases = []
    for name, design in DESIGNS.items():
        ours = repetitions * MORE.get(name, REPETITIONS) // REPETITIONS
        counts = dict.fromkeys(rivals.QUICK, repetitions)
        if design in literature.DESIGNS:
            counts = dict.fromkeys(rivals.RIVALS, repetitions * RIVALS_ON_LITERATURE // REPETITIONS)
        elif design in hard.DESIGNS:
            counts = {"lasso": ours}
        cases += [
            Case(name, method, at)
            for at in range(ours)
            for method, count in ({OURS: ours} | counts).items()
            if at < count / (4 if design.n > LARGE else 1)
        ]
    return cases


@functools.lru_cache(maxsize=1)  # a crowd is large
def truth_of(name: str) -> Truth:
    return DESIGNS[name].truth()


def repeat(case: Case, seed: int) -> dict[str, float]:
    return measure(DESIGNS[case.design], truth_of(case.design), case, seed, {})


def measure(
    design: Design, truth: Truth, case: Case, seed: int, settings: Mapping[str, Any]
) -> dict[str, float]:
    """One method on one sample. Welfare is measured in shares of the status quo's regret.

    `settings` are further keywords for `learn_policy`.
    """
    seed = 10_000 * seed + case.repetition
    data = design.draw(seed)
    fit = None
    if case.method == OURS:
        keywords = {**roles(data, design.controls), "allowed_doses": design.allowed, **settings}
        fit = learn_policy(data, **keywords, seed=seed, n_jobs=1, progress=False)
    rule = rivals.learn(case.method, data, seed, design.allowed) if fit is None else fit.predict

    row = {"regret": truth.best - design.welfare(rule(truth.people), truth.people)}
    if fit is not None:
        row["constant_regret"] = truth.best - truth.constant
    if fit is not None and fit.evaluation is not None:
        welfare = design.welfare(rule(truth.crowd), truth.crowd)
        row |= value_errors(fit.value, welfare, truth.crowds_status_quo, truth.crowds_constant)
    unit = truth.best - truth.status_quo
    return {name: value / unit for name, value in row.items()}


STUDY = Study(Case, plan, repeat, RESULTS, digits=5)
run = STUDY.run

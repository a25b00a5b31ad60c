"""The default rule against its rivals, and its intervals' coverage. Outcomes are synthetic."""

import functools
from typing import NamedTuple

from cpl_lib.learn import learn_policy
from cpl_lib.simulation.harness import Study, value_errors
from cpl_lib.simulation.untidy import confirmation, development, rivals
from cpl_lib.simulation.untidy.design import Truth, roles
from cpl_lib.support import places
from cpl_lib.support.errors import require_integer

RESULTS = places.NOTEBOOKS / "09b_untidy.csv"
HALVES = {"development": development.DESIGNS, "confirmation": confirmation.DESIGNS}
DESIGNS = {design.name: design for half in HALVES.values() for design in half}
OURS = "ours"
REPETITIONS, RIVAL_REPETITIONS = 24, 6
LARGE = 10_000  # rows; a larger design is slow, and gets a quarter of the repetitions


class Case(NamedTuple):
    design: str
    method: str
    repetition: int


def plan(repetitions: int = REPETITIONS) -> list[Case]:
    """The rivals get the first few samples. Ours gets more, to measure its intervals."""
    require_integer("repetitions", repetitions, 1)
    counts = {OURS: repetitions} | dict.fromkeys(rivals.RIVALS, RIVAL_REPETITIONS)
    return [
        Case(name, method, at)
        for name, design in DESIGNS.items()
        for at in range(repetitions)
        for method, count in counts.items()
        if at < count / (4 if design.n > LARGE else 1)
    ]


@functools.lru_cache(maxsize=1)  # a crowd is large
def truth_of(name: str) -> Truth:
    return DESIGNS[name].truth()


def repeat(case: Case, seed: int) -> dict[str, float]:
    """One method on one sample. Welfare is measured in shares of the status quo's regret."""
    design, truth = DESIGNS[case.design], truth_of(case.design)
    seed = 10_000 * seed + case.repetition
    data, unit, fit = design.draw(seed), truth.best - truth.status_quo, None
    if case.method == OURS:
        fit = learn_policy(data, **roles(data), seed=seed, n_jobs=1, progress=False)
    rule = rivals.learn(case.method, data, seed) if fit is None else fit.predict
    welfare = design.welfare(rule(truth.people), truth.people)
    row = {"regret": truth.best - welfare}
    if fit is not None:
        welfare = design.welfare(rule(truth.crowd), truth.crowd)
        row["constant_regret"] = truth.best - truth.constant
        row |= value_errors(fit.value, welfare, truth.crowds_status_quo, truth.crowds_constant)
    return {name: value / unit for name, value in row.items()}


STUDY = Study(Case, plan, repeat, RESULTS, digits=5)
run = STUDY.run

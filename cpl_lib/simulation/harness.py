"""The one harness of the Monte Carlo studies: cases in, and a table out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.support import stored
from cpl_lib.support.cache import Arrays
from cpl_lib.support.workers import Workers

VALUES = ("welfare", "gain_status_quo", "gain_constant")  # the rows of `fit.value`
Repeat = Callable[[Any, int], Mapping[str, Any]]


@dataclass(frozen=True)
class Study:
    case: Any  # a named tuple that says what one repetition is
    plan: Callable[..., list[Any]]  # the cases, for a number of repetitions
    repeat: Repeat  # what a case and a seed measure: each column's value, or a list of them
    results: Path  # where the planned cases' table is stored
    digits: int = 4

    def run(self, cases: Sequence[Any], workers: Workers, seed: int = 0) -> pd.DataFrame:
        tasks = [(self.repeat, case, seed) for case in cases]
        found = workers.run("Replications", _measure, tasks, prefer="processes")
        seconds = sum(float(each.pop(stored.SECONDS)) for each in found)
        parts = [pd.DataFrame(case._asdict() | each) for case, each in zip(cases, found)]
        table = pd.concat(parts, ignore_index=True).round(self.digits)
        table.attrs[stored.SECONDS] = seconds
        return table

    def check(self, cases: pd.DataFrame, workers: Workers, tolerance: float) -> None:
        """Run these stored cases again, and stop unless they give what is stored."""
        if len(cases := cases[list(self.case._fields)]):
            again = self.run([self.case(*row) for row in cases.values], workers)
            before = cases.merge(stored.read(self.results))[again.columns]
            try:
                pd.testing.assert_frame_equal(again, before, check_dtype=False, atol=tolerance)
            except AssertionError as error:
                error.add_note(
                    f"These results differ from those stored in {self.results.name}. Other package "
                    "versions than those in constraints.txt can cause that. Install those, or set "
                    "the notebook's parameter `rerun` to 0 to skip this check."
                )
                raise


def _measure(repeat: Repeat, case: Any, seed: int) -> Arrays:
    found = stored.timed(repeat, case, seed)
    seconds = {stored.SECONDS: found[stored.SECONDS]}
    return {name: np.atleast_1d(value) for name, value in found.items()} | seconds


def value_errors(value: pd.DataFrame, welfare: float, *others: float) -> dict[str, float]:
    """The errors of `fit.value`, from the true welfare of the rule and of its two rivals."""
    errors, row = value.estimate - (welfare - np.array([0, *others])), dict[str, float]()
    for name, error, se, top in zip(VALUES, errors, value.se, value.high - value.estimate):
        row |= {f"{name}_error": error, f"{name}_se": se, f"{name}_margin": top}
    return row

"""A design of the benchmark: who is in the study, what they get, and what it does to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array
from cpl_lib.support.streams import stream
from cpl_lib.tables.alignment import in_row_order

Rng = np.random.Generator
POPULATION, DOSES = 2000, 300  # the fresh people, and the doses, on which regret is worked out
CROWD = 100_000
CLUSTER = "cluster"  # a control, since it starts with c, and so a fixed effect


def normal(sd: float = 1.0) -> Callable[[Array, Rng], Array]:
    return lambda mean, rng: mean + sd * rng.normal(size=len(mean))


class Truth(NamedTuple):
    """Fresh people, and the welfare of the best rule, the status quo and the best constant.

    `crowd` is many more, whose own sampling error is too small to matter to an interval's coverage.
    """

    people: pd.DataFrame
    best: float
    status_quo: float
    constant: float
    crowd: pd.DataFrame
    crowds_status_quo: float
    crowds_constant: float


@dataclass(frozen=True)
class Design:
    """A data-generating process whose best rule is known, for `run_design`.

    In the functions below, `rng` is a NumPy random generator, which must be the only source of
    randomness.

    Parameters
    ----------
    name : str
        A label for the results. It also enters the seed of the samples.
    n : int
        The number of rows in a sample.
    people : function
        `people(n, rng)` returns a DataFrame of n units, with numeric columns. A column whose name
        starts with an underscore is hidden from every method. One named "cluster" gives clusters.
    dose : function
        `dose(people, rng)` returns the dose that each unit gets in the data.
    mean : function
        `mean(doses, people)` returns each unit's expected outcome at its dose, net of any cost.
        Higher is better.
    outcome : function, optional
        `outcome(means, rng)` returns the observed outcomes. The default adds standard normal noise.
    mistyped : tuple of (str, float), optional
        Each pair is a column, and a wrong value that is put in one random row of it.
    allowed : (float, float), optional
        The lowest and the highest dose that a rule may give.
    response : function, optional
        `response(doses, rng)` returns the outcomes, in place of `outcome`. It is for a design in
        which the dose alone determines the outcome's distribution.
    controls : list of str, optional
        The columns that adjust for confounding, and that our rule may not use. In the benchmark's
        own designs, these are the columns whose names start with c.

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
    >>> list(design.draw(seed=0).columns)
    ['age', 't', 'y']
    """

    name: str
    n: int
    people: Callable[[int, Rng], pd.DataFrame]
    dose: Callable[[Any, Rng], Any]
    mean: Callable[[Any, Any], Any]
    outcome: Callable[[Array, Rng], Array] = normal()
    mistyped: tuple[tuple[str, float], ...] = ()
    allowed: tuple[float, float] | None = None
    response: Callable[[Array, Rng], Array] | None = None
    controls: Sequence[str] | None = None

    def draw(self, seed: int, n: int | None = None) -> pd.DataFrame:
        """A sample of n rows, with the observed columns, the dose `t` and the outcome `y`."""
        rng = stream(seed, self.name)
        people = self.people(n or self.n, rng)
        dose = self._doses(people, rng)
        mean = self._means(dose, people)
        outcome = self.response(dose, rng) if self.response else self.outcome(mean, rng)
        outcome = in_row_order(outcome, people, "The design's outcome")
        data = people.filter(regex="^[^_]").assign(t=dose, y=outcome)
        for column, value in self.mistyped:
            data.loc[rng.integers(len(data)), column] = value
        return data

    def welfare(self, doses: Any, people: pd.DataFrame) -> float:
        """The true mean outcome if these people got these doses."""
        doses = in_row_order(doses, people, "The rule")
        return float(np.mean(self._means(doses, people)))

    def _doses(self, people: pd.DataFrame, rng: Rng) -> Array:
        doses = in_row_order(self.dose(people, rng), people, "The design's dose")
        return np.asarray(doses, dtype=float)

    def _means(self, doses: Any, people: pd.DataFrame) -> Array:
        return np.asarray(in_row_order(self.mean(doses, people), people, "The design's mean"))

    def truth(self) -> Truth:
        """The true welfare of the best rule, the status quo and the best constant dose.

        The best rule chooses among the allowed doses. If there is no such limit, it chooses among
        the doses that occur, without the rarest 0.1% at each end. It sees every column of `people`.
        """
        rng = stream(0, f"the population of {self.name}")
        people = self.people(POPULATION, rng)
        given = np.array([self._doses(people, rng) for _ in range(10)])
        doses = np.quantile(given, np.linspace(0.001, 0.999, DOSES), method="nearest")
        doses = doses if self.allowed is None else np.linspace(*self.allowed, DOSES)
        means = np.array([self._means(np.full(POPULATION, dose), people) for dose in doses])
        status_quo = np.mean([self.welfare(each, people) for each in given])
        crowd, constant = self.people(CROWD, rng), means.mean(axis=1)
        near_best = doses[np.argsort(-constant)[: DOSES // 5 : 3]]
        return Truth(
            people,
            means.max(axis=0).mean(),
            float(status_quo),
            constant.max(),
            crowd,
            self.welfare(self._doses(crowd, rng), crowd),
            max(self.welfare(np.full(CROWD, dose), crowd) for dose in near_best),
        )


def controls_by_name(data: pd.DataFrame) -> list[str]:
    """The benchmark's own designs name their controls with a first letter c."""
    return [name for name in data if name.startswith("c")]


def roles(data: pd.DataFrame, controls: Sequence[str] | None = None) -> dict[str, Any]:
    """The keywords that tell `learn_policy` what each column of a design's sample is."""
    controls = controls_by_name(data) if controls is None else list(controls)
    keywords = {
        "outcome": "y",
        "treatment": "t",
        "covariates": [name for name in data if name not in ("t", "y", *controls)],
        "controls": controls,
    }
    if CLUSTER in data:
        keywords["cluster"] = CLUSTER
    return keywords

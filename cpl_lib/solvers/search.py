"""The default solver: screened starts, quasi-Newton climbs and mutations, warm along k."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpl_lib.classes.base import PolicyClass
from cpl_lib.columns import Axis
from cpl_lib.common import (
    Array,
    is_ours,
    require_between,
    require_choice,
    require_integer,
    snap,
    stream,
)
from cpl_lib.scores import Table

POOL = 1024  # random rules screened, at effort 1
FULL_POOL_FROM = 12  # parameters; a smaller class is covered by fewer rules
PATIENCE = 92  # climbs without a new record before a search ends, at effort 1
TOLERANCE = 2e-3  # a gain below this share of the table's noise ends a climb
POOL_BYTES = 2**27  # the most that one pool's looked-up doses may take


def pool_size(effort: float) -> int:
    return int(np.clip(POOL * effort, 16, 8 * POOL))


@dataclass(frozen=True)
class Search:
    """Which class to maximise over, and how hard."""

    policy_class: PolicyClass
    seed: int = 0
    effort: float = 1.0
    solver: str = "multistart"
    time_limit: float = 30.0  # seconds for each Gurobi problem

    def __post_init__(self) -> None:
        require_integer("seed", self.seed, 0)
        require_between("effort", self.effort, 0)
        require_between("time_limit", self.time_limit, 0)
        require_choice("solver", self.solver, ["multistart", "gurobi"])

    @property
    def reusable(self) -> bool:
        """The cache's key sees neither how far Gurobi got in its time, nor a user's own class."""
        return self.solver != "gurobi" and is_ours(self.policy_class)


@dataclass(frozen=True)
class Solution:
    theta: Array
    total: float  # the sum of the table's values at θ
    climbs: int


class Maximiser:
    """Maximises tables that share their covariates and bandwidth over Π_k, for several k."""

    def __init__(
        self,
        search: Search,
        axes: tuple[Axis, ...],
        complexities: Sequence[int],
        like: Table,
        many: bool = False,
    ) -> None:
        """With `many` tables to come, it pays to work out the pools' doses in advance."""
        self.search = search
        self.sieves = [search.policy_class.sieve(k, axes) for k in sorted(complexities)]
        self.pools = []
        for sieve in self.sieves:
            count = pool_size(search.effort * min(1, len(sieve.lower) / FULL_POOL_FROM))
            pool = search.policy_class.random(sieve, stream(search.seed, "pool", sieve.k), count)
            pool = np.clip(snap(pool, 24), sieve.lower, sieve.upper)
            rows = like.x.shape[1] if many and 2 * count * like.x.shape[1] <= POOL_BYTES else 0
            columns, doses = np.empty((count, rows), dtype=np.uint16), np.empty(rows)
            for rule, theta in enumerate(pool if rows else []):
                sieve.forward(theta, sieve.shape, like.x, doses)
                columns[rule] = doses * (like.values.shape[1] - 1) + 0.5
            self.pools.append((pool, np.ascontiguousarray(columns.T)))

    def __call__(self, table: Table, *draw: int, near: Sequence[Solution] = ()) -> list[Solution]:
        """One solution for each k, in ascending order. `draw` picks the random stream.

        Given the solutions of a `near` table, it only climbs from those.
        """
        from cpl_lib.solvers import compiled  # compiles on first import, so not at start-up

        search, solutions = self.search, list[Solution]()
        for sieve, (pool, columns) in zip(self.sieves, self.pools):
            # Starting from every class that lies inside Π_k keeps the maximum from falling with k.
            warm = [
                search.policy_class.refine(solution.theta, coarse, sieve)
                for at, (coarse, solution) in enumerate(zip(self.sieves, solutions), start=1)
                if at == len(solutions) or (coarse.k and sieve.k % coarse.k == 0)
            ]
            if near:
                pool = near[len(solutions)].theta[None]
            found = compiled.search(
                *(sieve.forward, sieve.backward, sieve.shape, sieve.lower, sieve.upper),
                *(table.x, table.values, np.reshape(warm, (-1, len(sieve.lower))), pool, columns),
                table.h / 2,
                TOLERANCE * table.noise / np.sqrt(max(search.effort, 1)),
                0.0 if near else float(PATIENCE * search.effort),
                stream(search.seed, "search", sieve.k, *draw),
            )
            solutions.append(Solution(*found))
        return solutions

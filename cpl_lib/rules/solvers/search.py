"""The default solver: screened starts, quasi-Newton climbs and mutations, warm along k."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpl_lib.rules.classes.base import PolicyClass, Sieve
from cpl_lib.rules.classes.switching import Switching
from cpl_lib.rules.classes.tree import Tree
from cpl_lib.rules.solvers import uncompiled
from cpl_lib.rules.solvers.switches import best_switches
from cpl_lib.rules.solvers.table import Table
from cpl_lib.rules.solvers.trees import best_trees
from cpl_lib.support.arrays import Array, snap
from cpl_lib.support.cache import is_ours
from cpl_lib.support.errors import require_between, require_choice, require_integer
from cpl_lib.support.streams import stream
from cpl_lib.tables.columns import Axis

POOL = 1024  # random rules screened, at effort 1
FULL_POOL_FROM = 12  # parameters; a smaller class is covered by fewer rules
PATIENCE = 92  # climbs without a new record before a search ends, at effort 1
TOLERANCE = 2e-3  # a gain below this share of the table's noise ends a climb
HALVINGS = 8  # the nudges of a polish shrink from h by this many powers of two
SCREEN_RULES = 32  # rules whose scores are held at once
OWN_SOLVERS = {Tree: best_trees, Switching: best_switches}  # of the classes that jump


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

    def __init__(self, search: Search, axes: tuple[Axis, ...], complexities: Sequence[int]) -> None:
        self.search = search
        self.sieves = [search.policy_class.sieve(k, axes) for k in sorted(complexities)]
        self.own_solver = _own_solver(search.policy_class)
        self.is_compiled = all(hasattr(sieve.forward, "py_func") for sieve in self.sieves)
        self.pools = []
        for sieve in [] if self.own_solver else self.sieves:
            count = pool_size(search.effort * min(1, len(sieve.lower) / FULL_POOL_FROM))
            pool = search.policy_class.random(sieve, stream(search.seed, "pool", sieve.k), count)
            self.pools.append(np.clip(snap(pool, 24), sieve.lower, sieve.upper))

    def flipping(
        self, table: Table, signs: Array, draws: Sequence[tuple[int, ...]]
    ) -> Iterator[list[Solution]]:
        """The solutions of `table.flipped(row)` for each row of signs, with its stream in `draws`.

        The table has a row a person, and is read fastest when they stand in `z_order`.
        """
        pools = self.pools if self.is_compiled else []
        screened = [screen_flips(*pair, table, signs) for pair in zip(self.sieves, pools)]
        for at, draw in enumerate(draws):
            yield self(table.flipped(signs[at]), *draw, screened=[each[at] for each in screened])

    def __call__(
        self,
        table: Table,
        *draw: int,
        near: Sequence[Solution] = (),
        screened: Sequence[Array] = (),
        nudges: int | None = None,
    ) -> list[Solution]:
        """One solution for each k, in ascending order. `draw` picks the random stream.

        Given the solutions of a `near` table, it only climbs from those. `screened` holds the
        pools' values, if known. Given a number of `nudges`, each solution is polished.
        """
        if self.own_solver:
            return self._jumping(table, near)
        if not self.is_compiled:
            return self._uncompiled(table, near)
        from cpl_lib.rules.solvers import compiled  # compiles on first import, so not at start-up

        search, solutions = self.search, list[Solution]()
        by_dose = np.ascontiguousarray(table.values.T)
        for at, sieve in enumerate(self.sieves):
            rules = (sieve.forward, sieve.backward, sieve.shape, sieve.lower, sieve.upper)
            problem, rng = (*rules, table.x, by_dose), stream(search.seed, "search", sieve.k, *draw)
            theta, total, climbs = compiled.search(
                *problem,
                self._warm_starts(solutions, sieve),
                near[at].theta[None] if near else self.pools[at],
                screened[at] if screened else np.empty(0),
                table.h / 2,
                TOLERANCE * table.noise / np.sqrt(max(search.effort, 1)),
                0.0 if near else float(PATIENCE * search.effort),
                rng,
            )
            if nudges is not None:
                sizes = table.h / 2.0 ** (HALVINGS * np.arange(nudges) // max(nudges, 1))
                moves = sizes[:, None] * (rng.random((nudges, len(theta))) - 0.5)
                theta, total = compiled.polish(*problem, theta, moves, table.h / 100, table.noise)
            solutions.append(Solution(theta, total, climbs))
        return solutions

    def _jumping(self, table: Table, near: Sequence[Solution]) -> list[Solution]:
        rules, solutions = self.search.policy_class, []
        thetas = self.own_solver(
            table, self.sieves, self.search.effort, [each.theta for each in near]
        )
        for theta, sieve in zip(thetas, self.sieves):
            doses = rules.doses(rules.parameters(theta, sieve), table.x.T)
            solutions.append(Solution(theta, float(table.at(doses).sum()), 0))
        return solutions

    def _uncompiled(self, table: Table, near: Sequence[Solution]) -> list[Solution]:
        rules = self.search.policy_class
        solutions: list[Solution] = []
        for at, sieve in enumerate(self.sieves):
            starts = list(self._warm_starts(solutions, sieve))
            pool = near[at].theta[None] if near else self.pools[at]
            maximum = uncompiled.maximise(rules, sieve, table, starts, pool, self.search.effort)
            solutions.append(Solution(*maximum))
        return solutions

    def _warm_starts(self, solutions: Sequence[Solution], sieve: Sieve) -> Array:
        """Starting from every class that lies inside Π_k keeps the maximum from falling with k."""
        starts = [
            self.search.policy_class.refine(solution.theta, coarse, sieve)
            for at, (coarse, solution) in enumerate(zip(self.sieves, solutions), start=1)
            if at == len(solutions) or (coarse.k and sieve.k % coarse.k == 0)
        ]
        return np.reshape(starts, (-1, len(sieve.lower)))


def _own_solver(rules: PolicyClass) -> Any:
    """The solver of a built-in class that jumps, or None for any other class."""
    return next((solver for kind, solver in OWN_SOLVERS.items() if isinstance(rules, kind)), None)


def screen_flips(sieve: Sieve, pool: Array, table: Table, signs: Array) -> Array:
    """Σ_i signs_i Γ_i(π(X_i)) for every row of signs and rule of the pool, by matrix products.

    The scores are short binary fractions, so BLAS adds them exactly on every processor.
    """
    from cpl_lib.rules.solvers import compiled

    doses, scores = np.empty(table.x.shape[1]), np.empty((SCREEN_RULES, len(table.group)))
    sums = []
    for first in range(0, len(pool), SCREEN_RULES):
        for theta, out in zip(pool[first:], scores):
            sieve.forward(theta, sieve.shape, table.x, doses)
            compiled.look_up(doses, table.group, table.values.T, out)
        sums.append(signs @ scores[: len(pool) - first].T)
    return np.hstack(sums)

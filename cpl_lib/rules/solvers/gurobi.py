"""The referee: the same maximisation as a mixed-integer program, which comes with a bound."""

from typing import Any

import numpy as np

from cpl_lib.rules.classes.base import Sieve
from cpl_lib.rules.classes.separable import encode, hat_basis
from cpl_lib.rules.solvers.search import Search, Solution
from cpl_lib.rules.solvers.table import Table
from cpl_lib.support.errors import InputError

REMEDY = "Use the default, solver='multistart', which needs no licence."
TOO_LARGE = 10010


def solve(table: Table, sieve: Sieve, start: Solution, search: Search) -> tuple[Solution, float]:
    """The best rule found within the time limit, and a proven upper bound on the table's sum."""
    if not search.policy_class.mixed_integer:
        raise InputError(f"solver='gurobi' handles only the Separable class. {REMEDY}")
    try:
        import gurobipy as gp
    except ImportError as error:
        raise InputError(f"solver='gurobi' needs the package gurobipy. {REMEDY}") from error
    try:
        with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
            return _optimise(model, table, sieve, start, search)
    except gp.GurobiError as error:
        if error.errno == TOO_LARGE:
            rows = table.x.shape[1]
            problem = f"A problem with {rows:,} distinct rows is too large for this Gurobi licence."
        else:
            problem = f"Gurobi could not run; it may have no valid licence ({error})."
        raise InputError(f"{problem} {REMEDY}") from error


def _optimise(
    model: Any, table: Table, sieve: Sieve, start: Solution, search: Search
) -> tuple[Solution, float]:
    directions, rows = sieve.shape[1:], table.x.shape[1]
    constant, tops = model.addVar(ub=1), model.addMVar(sieve.d, ub=1)
    heights, doses = model.addMVar((sieve.d, sieve.k + 1), ub=1), model.addMVar(rows, ub=1)
    model.addConstr(constant + tops.sum() <= 1)
    for p, direction in enumerate(directions):
        model.addConstr(heights[p] <= tops[p])
        if direction:
            model.addConstr(int(direction) * (heights[p, 1:] - heights[p, :-1]) >= 0)
            model.addConstr(heights[p, 0 if direction > 0 else -1] == 0)
    parts = sum(hat_basis(values, sieve.k) @ heights[p] for p, values in enumerate(table.x))
    model.addConstr(doses == constant + parts)
    grid = np.linspace(0, 1, table.values.shape[1])
    for dose, scores in zip(doses.tolist(), table.values):
        model.setPWLObj(dose, grid.tolist(), scores.tolist())
    model.ModelSense = -1

    warm = search.policy_class.parameters(start.theta, sieve)
    constant.Start, heights.Start = float(warm["constant"]), warm["heights"]
    tops.Start, doses.Start = (
        warm["heights"].max(axis=1),
        search.policy_class.doses(warm, table.x.T),
    )
    model.Params.TimeLimit, model.Params.Threads = search.time_limit, 1
    model.Params.Seed = search.seed % 2**30
    model.optimize()
    if model.SolCount and model.ObjVal > start.total:
        theta = encode(max(constant.X, 0.0), np.maximum(heights.X, 0), directions)
        start = Solution(theta, model.ObjVal, start.climbs)
    return start, max(model.ObjBound, start.total)

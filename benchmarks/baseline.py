"""What a careful user would write: SciPy's SLSQP with analytic gradients, from 16 random starts."""

import numpy as np
from scipy.optimize import minimize

from cpl_lib.rules.solvers.table import Table
from cpl_lib.support.arrays import Array

STARTS = 16


def slsqp(table: Table, k: int, rng: np.random.Generator) -> float:
    """The largest sum of the table that it finds over decreasing separable rules.

    It gets the same table as our solver, so that only the searches are compared.
    """
    values, last = table.values.astype(float), table.values.shape[1] - 1
    ramps = 1 - np.clip(k * table.x.T[:, :, None] - np.arange(k), 0, 1)
    design = np.column_stack([np.ones(len(values)), ramps.reshape(len(values), -1)])
    rows, size = np.arange(len(values)), design.shape[1]

    def loss(weights: Array) -> tuple[float, Array]:
        position = np.clip(design @ weights, 0, 1) * last
        left = np.minimum(position.astype(int), last - 1)
        level = values[rows, left]
        slope = values[rows, left + 1] - level
        total = np.sum(level + (position - left) * slope)
        return -total / table.noise, -last * (slope @ design) / table.noise

    simplex = {"type": "ineq", "fun": lambda w: 1 - w.sum(), "jac": lambda w: -np.ones(size)}
    options = {"jac": True, "method": "SLSQP", "bounds": [(0, 1)] * size, "constraints": simplex}
    starts = rng.dirichlet(np.ones(size + 1), STARTS)[:, :-1]
    ends = [minimize(loss, start, **options).x for start in starts]
    return max(-loss(end / max(end.sum(), 1))[0] for end in ends) * table.noise

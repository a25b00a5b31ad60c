"""The compiled inner loops of the multi-start search for max_θ Σ_i table_i(π_θ(x_i)).

They share one file because numba's cache misses an edit to a callee in another. A policy
class arrives as two function pointers, so a new class needs no change here.
"""

import warnings
from typing import Any

import numpy as np
from numba import njit, typeof, types, uint64
from numba.core.errors import NumbaExperimentalFeatureWarning

from cpl_lib.common import Array

MEMORY = 6  # the pairs of steps that L-BFGS keeps
ELITE = 4  # the local maxima that get mutated
REFOUND = 5.0  # how much patience a climb uses up when it ends at the record again


@njit(cache=True, nogil=True)
def _evaluate(
    forward: Any, theta: Array, shape: Array, x: Array, table: Array, out: Array
) -> float:
    """The objective. Leaves each row's slope, per table step, in `out`."""
    forward(theta, shape, x, out)
    last, total = table.shape[1] - 1, 0.0
    for i in range(len(out)):
        position = out[i] * last
        j = min(uint64(np.int64(position)), uint64(last - 1))
        left = np.float64(table[i, j])
        out[i] = table[i, j + uint64(1)] - left
        total += left + (position - np.int64(j)) * out[i]
    return total


@njit(cache=True, nogil=True, inline="always")
def _dot(a: Array, b: Array) -> float:
    total = 0.0  # not np.dot: BLAS rounds differently on different processors
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@njit(cache=True, nogil=True)
def _quasi_newton(direction: Array, free: Array, moves: Array, bends: Array, stored: int) -> bool:
    """Turn a gradient into the L-BFGS step on the free coordinates; False without curvature."""
    alpha, rho, scale = np.empty(MEMORY), np.empty(MEMORY), 0.0
    for back in range(min(stored, MEMORY)):
        m = (stored - 1 - back) % MEMORY
        curvature, size = 0.0, 0.0
        for j in range(len(free)):
            bend = bends[m, j] * free[j]
            curvature += moves[m, j] * bend
            size += bend * bend
        rho[m] = 1 / curvature if curvature > 1e-12 and size > 1e-24 else 0.0
        if scale == 0 and rho[m] > 0:
            scale = curvature / size
        alpha[m] = rho[m] * _dot(moves[m], direction)
        for j in range(len(free)):
            direction[j] -= alpha[m] * bends[m, j] * free[j]
    if scale == 0:
        return False
    direction *= scale
    for back in range(min(stored, MEMORY) - 1, -1, -1):
        m = (stored - 1 - back) % MEMORY
        correction = alpha[m] - rho[m] * _dot(bends[m], direction)
        for j in range(len(free)):
            direction[j] += correction * moves[m, j] * free[j]
    return True


@njit(cache=True, nogil=True)
def _ascend(problem: Any, theta: Array, reach: float, tolerance: float, record: float) -> float:
    """Climb from θ, in place, by projected L-BFGS. Gives up early when far below the record."""
    forward, backward, shape, lower, upper, x, table = problem
    size = len(theta)
    slopes, work = np.empty(x.shape[1]), np.empty((5, size))
    gradient, previous, trial, direction, free = work[0], work[1], work[2], work[3], work[4]
    moves, bends = np.zeros((MEMORY, size)), np.zeros((MEMORY, size))
    value = _evaluate(forward, theta, shape, x, table, slopes)
    backward(theta, shape, x, slopes, gradient)
    stored, slow = 0, 0
    for _ in range(300):
        for j in range(size):
            free[j] = theta[j] < upper[j] if gradient[j] > 0 else theta[j] > lower[j]
            direction[j] = gradient[j] * free[j]
        curved = _quasi_newton(direction, free, moves, bends, stored)
        longest = 0.0
        for j in range(size):
            longest = max(longest, abs(direction[j]))
        if longest < 1e-100:
            break
        step = min(1.0, 0.5 / longest) if curved else reach / longest
        for _ in range(5):
            for j in range(size):
                trial[j] = min(max(theta[j] + step * direction[j], lower[j]), upper[j])
            gain = _evaluate(forward, trial, shape, x, table, slopes) - value
            if gain > 0:
                break
            step *= 0.3
        else:
            if stored == 0:
                break
            stored = 0
            continue
        value += gain
        slow = slow + 1 if gain < tolerance + 0.04 * max(record - value, 0.0) else 0
        previous[:] = gradient
        for j in range(size):
            moves[stored % MEMORY, j] = trial[j] - theta[j]
            theta[j] = trial[j]
        if slow == 2:
            break
        backward(theta, shape, x, slopes, gradient)
        for j in range(size):
            bends[stored % MEMORY, j] = previous[j] - gradient[j]
        stored += 1
    return value


@njit(cache=True, nogil=True)
def _mutate(theta: Array, other: Array, lower: Array, upper: Array, rng: Any) -> Array:
    """A start near a local maximum: blended with another rule, spliced with it, or shifted."""
    child, size, kind = theta.copy(), len(theta), rng.random()
    source, target = int(rng.random() * size), int(rng.random() * size)
    if kind < 0.35:
        child += (0.1 + 0.6 * rng.random()) * (other - child)
    elif kind < 0.65:
        for j in range(source, source + 1 + int(0.6 * target)):
            child[j % size] = other[j % size]
    else:
        for _ in range(4 * size):
            if abs(child[source]) > 0.03 and source != target:
                break
            source = int(rng.random() * size)
        amount = child[source] * min(1.0, 0.4 + rng.random())
        child[source] -= amount
        child[target] += amount
    return np.minimum(np.maximum(child, lower), upper)


@njit(cache=True, nogil=True)
def _screen(problem: Any, pool: Array, columns: Array) -> Array:
    """The pool's rules, most promising first."""
    forward, _, shape, _, _, x, table = problem
    values, work = np.zeros(len(pool), np.float32), np.empty(x.shape[1])
    if len(columns):
        for i in range(len(table)):
            row, column = table[i], columns[i]
            for rule in range(len(pool)):
                values[rule] += row[column[rule]]
    else:
        for rule in range(len(pool)):
            values[rule] = _evaluate(forward, pool[rule], shape, x, table, work)
    return np.argsort(-values)


@njit(cache=True, nogil=True)
def search(
    forward: Any,
    backward: Any,
    shape: Array,
    lower: Array,
    upper: Array,
    x: Array,
    table: Array,
    warm: Array,
    pool: Array,
    columns: Array,
    reach: float,
    tolerance: float,
    patience: float,
    rng: Any,
) -> tuple[Array, float, int]:
    """The best θ found, its value, and the number of climbs.

    Climbs start from the warm starts, then in turn from the pool's next best rule and from a
    mutation of a good local maximum. The search ends after `patience` climbs without a new
    record; a climb that finds the record again counts for more, so easy problems end early.
    """
    problem = (forward, backward, shape, lower, upper, x, table)
    order = _screen(problem, pool, columns)
    limit = len(warm) + int(4 * patience) + 4
    maxima, values = np.empty((limit, len(lower))), np.full(limit, -np.inf)
    record, waited, fresh, climbs = -np.inf, 0.0, 0, 0
    while climbs < limit and (waited < patience or fresh == 0):
        if climbs < len(warm):
            theta = warm[climbs].copy()
        elif fresh < ELITE or climbs % 2:
            theta = pool[order[fresh % len(pool)]].copy()
            fresh += 1
        else:
            ranked = np.argsort(-values[:climbs])
            parent = maxima[ranked[int(min(ELITE, climbs) * rng.random() ** 2)]]
            others = maxima[:climbs] if rng.random() < 0.5 else pool
            theta = _mutate(parent, others[int(rng.random() * len(others))], lower, upper, rng)
        value = _ascend(problem, theta, reach, tolerance, record)
        near = 10 * tolerance
        waited = (
            0.0 if value > record + near else waited + (REFOUND if value > record - near else 1)
        )
        record = max(record, value)
        twin = np.argmin(np.abs(values - value))
        slot = twin if abs(values[twin] - value) < near else climbs  # keep the elite distinct
        maxima[climbs] = theta
        if value > values[slot]:
            maxima[slot], values[slot] = theta, value
        climbs += 1
    best = maxima[np.argmax(values)].copy()
    return best, _ascend(problem, best, reach / 5, tolerance / 30, -np.inf), climbs


def _compile_search() -> None:
    """Fix the signature, so that one cached compilation serves every policy class."""
    real, vector, matrix, shape = types.f8, types.f8[::1], types.f8[:, ::1], types.i8[::1]
    forward = types.FunctionType(types.void(vector, shape, matrix, vector))
    backward = types.FunctionType(types.void(vector, shape, matrix, vector, vector))
    problem = (forward, backward, shape, vector, vector, matrix, types.f4[:, ::1])
    starts = (matrix, matrix, types.u2[:, ::1])
    with warnings.catch_warnings(action="ignore", category=NumbaExperimentalFeatureWarning):
        search.compile((*problem, *starts, real, real, real, typeof(np.random.default_rng(0))))
    search.disable_compile()


_compile_search()

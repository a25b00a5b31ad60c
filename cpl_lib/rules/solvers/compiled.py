"""The compiled inner loops of the multi-start search for max_θ Σ_i table_i(π_θ(x_i)).

They share one file because numba's cache misses an edit to a callee in another. A policy
class arrives as two function pointers, so a new class needs no change here.
"""

import warnings
from typing import Any

import numpy as np
from numba import typeof, types, uint64
from numba.core.errors import NumbaExperimentalFeatureWarning

from cpl_lib.support.arrays import Array
from cpl_lib.support.compiling import compiled

BLOCK = 128  # rows at a time
MEMORY = 6  # the pairs of steps that L-BFGS keeps
ELITE = 4  # the local maxima that get mutated
REFOUND = 5.0  # how much patience a climb uses up when it ends at the record again


@compiled()
def _evaluate(
    forward: Any, theta: Array, shape: Array, x: Array, table: Array, out: Array
) -> float:
    """The objective, from a table with a row a dose. Leaves the slopes, per step, in `out`."""
    forward(theta, shape, x, out)
    flat, rows, last = table.reshape(-1), len(out), len(table) - 1
    places, ends = np.empty(BLOCK, np.uint64), np.empty((2, BLOCK), np.float32)
    sums = np.zeros(BLOCK)
    # Three passes, so that the arithmetic is vectorised and many slow look-ups overlap.
    for start in range(0, rows, BLOCK):
        block = out[start : start + BLOCK]
        for i in range(len(block)):
            j = np.int32(min(np.uint32(np.int32(block[i] * last)), np.uint32(last - 1)))
            block[i], places[i] = block[i] * last - j, j * rows + start + i
        for i in range(len(block)):
            ends[0, i], ends[1, i] = flat[places[i]], flat[places[i] + uint64(rows)]
        for i in range(len(block)):
            slope = np.float64(ends[1, i]) - ends[0, i]
            sums[i] += ends[0, i] + block[i] * slope
            block[i] = slope
    return sums.sum()


@compiled(inline="always")
def _dot(a: Array, b: Array) -> float:
    total = 0.0  # not np.dot: BLAS rounds differently on different processors
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@compiled()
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


@compiled()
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


@compiled()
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


@compiled()
def look_up(doses: Array, group: Array, table: Array, out: Array) -> None:
    """Each person's score at the table's step nearest to their group's dose."""
    last = uint64(len(table) - 1)
    for i in range(len(out)):
        out[i] = table[min(uint64(np.int64(doses[uint64(group[i])] * last + 0.5)), last), i]


@compiled()
def _screen(problem: Any, pool: Array) -> Array:
    forward, _, shape, _, _, x, table = problem
    values, work = np.empty(len(pool)), np.empty(x.shape[1])
    for rule in range(len(pool)):
        values[rule] = _evaluate(forward, pool[rule], shape, x, table, work)
    return values


@compiled()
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
    screened: Array,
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
    order = np.argsort(-(screened if len(screened) else _screen(problem, pool)))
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


@compiled()
def _learn_curvature(inverse: Array, move: Array, bend: Array) -> None:
    """The BFGS update of the inverse Hessian, in place."""
    curvature = _dot(move, bend)
    if curvature < 1e-100:
        return
    image = np.array([_dot(row, bend) / curvature for row in inverse])
    weight = (1 + _dot(bend, image)) / curvature
    for a in range(len(move)):
        for b in range(len(move)):
            inverse[a, b] += weight * move[a] * move[b] - image[a] * move[b] - move[a] * image[b]


@compiled()
def _converge(problem: Any, theta: Array, reach: float, tolerance: float) -> float:
    """Climb from θ, in place, by full BFGS with weak Wolfe steps.

    It is slower than `_ascend`, but follows the ridges that the table's corners make, where
    `_ascend` stalls (Lewis and Overton, 2013).
    """
    forward, backward, shape, lower, upper, x, table = problem
    slopes, gradient, ahead = np.empty(x.shape[1]), np.empty_like(theta), np.empty_like(theta)
    value = _evaluate(forward, theta, shape, x, table, slopes)
    backward(theta, shape, x, slopes, gradient)
    inverse, slow = np.eye(len(theta)) * reach / (np.abs(gradient).max() + 1e-12), 0
    for _ in range(300):
        free = np.where(gradient > 0, theta < upper, theta > lower)
        pull = gradient * free
        direction = np.array([_dot(row, pull) for row in inverse]) * free
        step, too_short, too_long = 1.0, 0.0, np.inf
        for _ in range(30):
            trial = np.minimum(np.maximum(theta + step * direction, lower), upper)
            reached, move = _evaluate(forward, trial, shape, x, table, slopes), trial - theta
            if reached > value:
                backward(trial, shape, x, slopes, ahead)
                if _dot(ahead, move) <= 0.9 * _dot(gradient, move):
                    break
                too_short = step
            else:
                too_long = step
            step = min(2 * step, (too_short + too_long) / 2)
        if not reached > value:
            break
        _learn_curvature(inverse, move, (gradient - ahead) * free)
        slow = slow + 1 if reached - value < tolerance else 0
        theta[:], gradient[:], value = trial, ahead, reached
        if slow > 5:
            break
    return value


@compiled()
def polish(
    forward: Any,
    backward: Any,
    shape: Array,
    lower: Array,
    upper: Array,
    x: Array,
    table: Array,
    start: Array,
    nudges: Array,
    reach: float,
    noise: float,
) -> tuple[Array, float]:
    """The very top of the peak at `start`, or of a higher one that a nudge of θ leads to."""
    problem, best = (forward, backward, shape, lower, upper, x, table), start.copy()
    record = _converge(problem, best, reach, 1e-12 * noise)
    for nudge in nudges:
        theta = np.minimum(np.maximum(best + nudge, lower), upper)
        if _converge(problem, theta, np.abs(nudge).max(), 1e-7 * noise) > record + 1e-12 * noise:
            best, record = theta, _converge(problem, theta, reach, 1e-12 * noise)
    return best, record


def _compile_entries() -> None:
    """Fix the signatures, so that one cached compilation serves every policy class."""
    real, vector, matrix, shape = types.f8, types.f8[::1], types.f8[:, ::1], types.i8[::1]
    forward = types.FunctionType(types.void(vector, shape, matrix, vector))
    backward = types.FunctionType(types.void(vector, shape, matrix, vector, vector))
    problem = (forward, backward, shape, vector, vector, matrix, types.f4[:, ::1])
    starts = (matrix, matrix, vector)
    with warnings.catch_warnings(action="ignore", category=NumbaExperimentalFeatureWarning):
        search.compile((*problem, *starts, real, real, real, typeof(np.random.default_rng(0))))
        polish.compile((*problem, vector, matrix, real, real))
    search.disable_compile()
    polish.disable_compile()


_compile_entries()

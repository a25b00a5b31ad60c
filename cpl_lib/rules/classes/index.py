"""Rules that are a broken line of one score, π(x) = g(s(x)): what Examples 1 and 3 share.

The score s(x) = 1/2 + β'(x - 1/2) / Σ|β| lies in [0, 1]. With m segments, the solver's θ is

    θ = (β, the m - 1 inner knots in any order, the m + 1 heights of g)
"""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from cpl_lib.rules.classes.base import Parameters, PolicyClass, Sieve
from cpl_lib.rules.classes.wording import (
    broken_line,
    helper_axis,
    linear_form,
    range_lines,
    steepness,
)
from cpl_lib.support.arrays import Array
from cpl_lib.support.compiling import compiled
from cpl_lib.tables.columns import Axis, Scales

GAP = 2.0**-10  # the shortest segment, which keeps g continuous


@compiled()
def _unpack(theta: Array, m: int) -> tuple[Array, Array, Array]:
    """The weights with Σ|β| = 1, all m + 1 knots in order, and the heights."""
    d = len(theta) - 2 * m
    knots, weights, size = np.empty(m + 1), np.empty(d), 1e-12
    knots[0], knots[m] = 0.0, 1.0
    for j in range(m - 1):
        rank = _rank(theta[d : d + m - 1], j) + 1
        knots[rank] = theta[d + j] * (1 - m * GAP) + rank * GAP
    for p in range(d):
        size += abs(theta[p])
    for p in range(d):
        weights[p] = theta[p] / size
    return weights, knots, theta[d + m - 1 :]


@compiled()
def _rank(values: Array, j: int) -> int:
    rank = 0
    for other in range(len(values)):
        rank += values[other] < values[j] or (values[other] == values[j] and other < j)
    return rank


@compiled()
def _score(weights: Array, x: Array) -> Array:
    score = np.full(x.shape[1], 0.5)
    for p in range(len(x)):
        values = x[p]
        for i in range(len(score)):
            score[i] += weights[p] * (values[i] - 0.5)
    return score


@compiled()
def _forward(theta: Array, shape: Array, x: Array, doses: Array) -> None:
    weights, knots, heights = _unpack(theta, shape[0])
    score = _score(weights, x)
    doses[:] = heights[0]
    for j in range(shape[0]):
        start, inverse, step = knots[j], 1 / (knots[j + 1] - knots[j]), heights[j + 1] - heights[j]
        for i in range(len(doses)):
            doses[i] += step * min(max((score[i] - start) * inverse, 0.0), 1.0)


@compiled()
def _backward(theta: Array, shape: Array, x: Array, slopes: Array, gradient: Array) -> None:
    m, d = shape[0], len(x)
    weights, knots, heights = _unpack(theta, m)
    score, by_knot, by_height = _score(weights, x), np.zeros(m + 1), np.zeros(m + 1)
    by_weight, inverse = np.zeros(d), 1 / (knots[1:] - knots[:-1])
    for i in range(len(score)):
        j = 0
        for inner in range(1, m):
            j += score[i] >= knots[inner]
        share = (score[i] - knots[j]) * inverse[j]
        pull = slopes[i] * (heights[j + 1] - heights[j]) * inverse[j]
        by_height[j] += slopes[i] * (1 - share)
        by_height[j + 1] += slopes[i] * share
        by_knot[j] -= pull * (1 - share)
        by_knot[j + 1] -= pull * share
        for p in range(d):
            by_weight[p] += pull * (x[p, i] - 0.5)
    size, dilution = 1e-12, 0.0
    for p in range(d):
        size, dilution = size + abs(theta[p]), dilution + by_weight[p] * weights[p]
    for p in range(d):
        gradient[p] = (by_weight[p] - np.sign(theta[p]) * dilution) / size
    for j in range(m - 1):
        gradient[d + j] = by_knot[_rank(theta[d : d + m - 1], j) + 1] * (1 - m * GAP)
    for j in range(m + 1):
        gradient[d + m - 1 + j] = by_height[j]


def sign_pattern_bound(parameters: int, polynomials: int, degree: int) -> int:
    """A VC bound: the largest n with 2^n ≤ 2 (2 e n s D / W)^W, by counting sign patterns.

    It holds when s polynomials of degree D in W parameters decide if a point is in the subgraph.
    """
    n, growth = parameters, 2 * math.e * polynomials * degree / parameters
    while n <= parameters * np.log2(growth * (n + 1)):
        n += 1
    return n


class IndexClass(PolicyClass):
    free_knots: ClassVar[bool]

    @abstractmethod
    def segments(self, k: int) -> int: ...

    def sieve(self, k: int, axes: tuple[Axis, ...]) -> Sieve:
        m, d = self.segments(k), len(axes)
        even = np.arange(1, m) / m
        low, high = (np.zeros(m - 1), np.ones(m - 1)) if self.free_knots else (even, even)
        lower = np.concatenate([np.full(d, 1.0 if d == 1 else -1.0), low, np.zeros(m + 1)])
        upper = np.concatenate([np.ones(d), high, np.ones(m + 1)])
        return Sieve(k, d, np.array([m], dtype=np.int64), lower, upper, _forward, _backward)

    def random(self, sieve: Sieve, rng: np.random.Generator, count: int) -> Array:
        theta = rng.uniform(sieve.lower, sieve.upper, (count, len(sieve.lower)))
        heights = theta[:, -sieve.shape[0] - 1 :]
        heights += rng.random((count, 1)) * (rng.random((count, 1)) - heights)  # flat to jagged
        return theta

    def refine(self, theta: Array, coarse: Sieve, fine: Sieve) -> Array:
        _, old, heights = _unpack(theta, coarse.shape[0])
        m = fine.shape[0]
        knots = old if self.free_knots else np.linspace(0, 1, m + 1)
        while len(knots) <= m:
            widest = np.argmax(np.diff(knots))
            knots = np.insert(knots, widest + 1, knots[widest : widest + 2].mean())
        inner = (knots[1:-1] - GAP * np.arange(1, m)) / (1 - m * GAP)
        refined = np.concatenate([theta[: fine.d], inner, np.interp(knots, old, heights)])
        return np.clip(refined, fine.lower, fine.upper)

    def parameters(self, theta: Array, sieve: Sieve) -> Parameters:
        weights, knots, heights = _unpack(theta, sieve.shape[0])
        if weights[np.abs(weights).argmax()] < 0:  # the mirror image is the same rule
            weights, knots, heights = -weights, 1 - knots[::-1], heights[::-1]
        return {"weights": weights, "knots": knots, "heights": heights.copy()}

    def doses(self, parameters: Parameters, x: Array) -> Array:
        score = 0.5 + sum(w * (at - 0.5) for w, at in zip(parameters["weights"], x.T, strict=True))
        return np.asarray(np.interp(score, parameters["knots"], parameters["heights"]))

    def formula(self, parameters: Parameters, scales: Scales, digits: int) -> str:
        dose, weights, axes = scales.treatment, parameters["weights"], scales.covariates
        along = axes[0] if len(axes) == 1 else helper_axis("score", scales)
        doses = dose.from_unit(parameters["heights"])
        line = broken_line(along, parameters["knots"], doses, dose.width, digits)
        lines = [
            f"{dose.name} by {along.name}: {line}",
            "  (straight lines between the points listed, and flat beyond)",
        ]
        if len(axes) > 1:
            # A steep g magnifies the rounding of the score.
            digits += round(math.log10(steepness(parameters["knots"], parameters["heights"])))
            score = linear_form(50 * (1 - weights.sum()), 100 * weights, axes, digits + 1)
            lines += [f"{along.name} = {score}", *range_lines(axes, digits)]
        return "\n".join(lines)

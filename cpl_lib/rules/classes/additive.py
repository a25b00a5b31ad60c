"""Example 2's sum of broken lines, clipped to [0, 1], and the same with a term for each pair.

These two sieves are not the paper's. They are linear in θ up to the clipping, so a least-squares
fit gives the solver a good start:

    θ = (constant, each column's heights at its knots, each pair's heights on a grid of knots)
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import ClassVar

import numpy as np
from scipy import linalg

from cpl_lib.rules.classes.base import Pairs, Parameters, PolicyClass, Sieve
from cpl_lib.rules.classes.positions import require_columns, require_existing, require_pairs
from cpl_lib.rules.classes.separable import hat_basis
from cpl_lib.rules.classes.wording import broken_line, number, steepness
from cpl_lib.support.arrays import Array
from cpl_lib.support.compiling import compiled
from cpl_lib.tables.columns import Axis, Scales

LIMIT = 20.0  # on any height; beyond 1 it makes a rule jump from one end of the range to the other
PAIR_SEGMENTS = 4  # at most, along each side of a pair's grid


# `shape` has four numbers for each term: a column and its segments, twice. A term of one column
# has 0 segments along its second.
@compiled(inline="always")
def _locate(value: float, segments: int) -> tuple[int, float]:
    left = max(min(int(value * segments), segments - 1), 0)
    return left, value * segments - left


@compiled()
def _forward(theta: Array, shape: Array, x: Array, doses: Array) -> None:
    doses[:], at = theta[0], 1
    for term in range(0, len(shape), 4):
        first, k, second, m = x[shape[term]], shape[term + 1], x[shape[term + 2]], shape[term + 3]
        for i in range(len(doses)):
            a, u = _locate(first[i], k)
            if m == 0:
                doses[i] += theta[at + a] + u * (theta[at + a + 1] - theta[at + a])
            else:
                b, v = _locate(second[i], m)
                j = at + a * (m + 1) + b
                doses[i] += (1 - u) * (theta[j] + v * (theta[j + 1] - theta[j]))
                doses[i] += u * (theta[j + m + 1] + v * (theta[j + m + 2] - theta[j + m + 1]))
        at += (k + 1) * (m + 1)
    for i in range(len(doses)):
        doses[i] = min(max(doses[i], 0.0), 1.0)


@compiled()
def _backward(theta: Array, shape: Array, x: Array, slopes: Array, gradient: Array) -> None:
    pulls, at = np.empty(len(slopes)), 1
    _forward(theta, shape, x, pulls)
    for i in range(len(pulls)):
        pulls[i] = slopes[i] if 0 < pulls[i] < 1 else 0.0
    gradient[:] = 0
    gradient[0] = pulls.sum()
    for term in range(0, len(shape), 4):
        first, k, second, m = x[shape[term]], shape[term + 1], x[shape[term + 2]], shape[term + 3]
        for i in range(len(pulls)):
            a, u = _locate(first[i], k)
            b, v = _locate(second[i], m)
            j, step = at + a * (m + 1) + b, min(m, 1)
            gradient[j] += pulls[i] * (1 - u) * (1 - v)
            gradient[j + step] += pulls[i] * (1 - u) * v
            gradient[j + m + 1] += pulls[i] * u * (1 - v)
            gradient[j + m + 1 + step] += pulls[i] * u * v
        at += (k + 1) * (m + 1)


@functools.cache
def _between(points: int, knots: int) -> Array:
    """The matrix that turns a broken line's heights into its values at so many even points."""
    return hat_basis(np.linspace(0, 1, points), knots - 1)


def _grids(theta: Array, shape: Array) -> list[Array]:
    sizes = shape.reshape(-1, 4)[:, 1::2] + 1
    parts = np.split(theta[1:], sizes.prod(axis=1).cumsum())
    return [part.reshape(size) for part, size in zip(parts, sizes)]


@dataclass(frozen=True)
class Additive(PolicyClass):
    """A sum of piecewise-linear functions, one for each covariate, clipped to the dose's range.

    Each function has k equal segments, and k = 0 gives everybody the same dose. By default k is 0,
    1, 2, 4, 8 or 16.

    Parameters
    ----------
    columns : list of (int, int), optional
        The covariates that the rule may use, each as its position and its largest number of
        segments. Positions count from 0, in the order of `covariates`. A covariate with
        unordered labels takes one position for each of its indicators.
        If you leave this out, the default estimator chooses them.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> rules = cpl.Additive(columns=[(0, 4)])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], policy_class=rules)
    >>> fit.policy.policy_class
    Additive(columns=[(0, 4)])
    """

    columns: Pairs | None = None

    least_complexity = 0
    default_complexities: ClassVar[tuple[int, ...]] = (0, 1, 2, 4, 8, 16)

    def __post_init__(self) -> None:
        require_columns(type(self).__name__, self.columns)

    def _pairs(self, columns: list[int]) -> Pairs:
        return ()

    def narrowed(
        self, columns: Pairs, pairs: Pairs, searched: Sequence[PolicyClass]
    ) -> PolicyClass | None:
        return replace(self, columns=columns) if self.columns is None else self

    def label(self) -> str:
        return type(self).__name__

    def _shape(self, k: int, d: int) -> Array:
        most = dict.fromkeys(range(d), k) if self.columns is None else dict(self.columns)
        pairs = self._pairs(list(most))
        require_existing("The policy class's columns", most, d)
        require_existing("The policy class's pairs", (each for pair in pairs for each in pair), d)
        sides = {p: min(k, most[p], PAIR_SEGMENTS) for p in most}
        terms = [(p, min(k, most[p]), p, 0) for p in most]
        terms += [(p, sides[p], q, sides[q]) for p, q in pairs]
        return np.array(terms if k else [], dtype=np.int64).ravel()

    def vc_bound(self, k: int, d: int) -> int:
        """The dimension of the vector space that holds the rules before their clipping."""
        return int(1 + np.maximum(self._shape(k, d).reshape(-1, 4)[:, 1::2], 1).prod(axis=1).sum())

    def sieve(self, k: int, axes: tuple[Axis, ...]) -> Sieve:
        shape = self._shape(k, len(axes))
        upper = np.full(1 + (shape.reshape(-1, 4)[:, 1::2] + 1).prod(axis=1).sum(), LIMIT)
        return Sieve(k, len(axes), shape, -upper, upper, _forward, _backward)

    def random(self, sieve: Sieve, rng: np.random.Generator, count: int) -> Array:
        size = rng.random((count, 1)) / np.sqrt(1 + len(sieve.shape) / 4)
        theta = size * rng.uniform(-1, 1, (count, len(sieve.lower)))
        theta[:, 0] = rng.random(count)
        return theta

    def refine(self, theta: Array, coarse: Sieve, fine: Sieve) -> Array:
        refined = np.zeros(len(fine.lower))
        refined[0] = theta[0]
        for old, new in zip(_grids(theta, coarse.shape), _grids(refined, fine.shape)):
            down, across = map(_between, new.shape, old.shape)
            new[:] = down @ old @ across.T
        return refined

    def nearest(self, sieve: Sieve, x: Array, doses: Array, weights: Array) -> Array:
        """By least squares. A faint penalty on bends draws the lines where there is nobody."""
        matrix, bends = design(sieve, x)
        weighted = matrix.T * (weights / weights.mean())
        theta = linalg.solve(weighted @ matrix + bends, weighted @ doses)
        return np.clip(theta, sieve.lower, sieve.upper)

    def parameters(self, theta: Array, sieve: Sieve) -> Parameters:
        """Each column's line starts from 0, and each pair's grid is 0 along its two first sides."""
        constant, found = theta[0], dict[str, Array]()
        for (p, _, q, m), grid in zip(sieve.shape.reshape(-1, 4), _grids(theta, sieve.shape)):
            constant, down, across = constant + grid[0, 0], grid[:, 0], grid[0]
            if m:
                found[f"{p} {q}"] = grid - down[:, None] - across + grid[0, 0]
            for column, line in [(p, down), (q, across)] if m else [(p, down)]:
                known = found.get(str(column), 0 * line)
                found[str(column)] = known + _between(len(known), len(line)) @ (line - line[0])
        return {"constant": np.array(constant), **found}

    def used(self, parameters: Parameters, d: int) -> list[int]:
        return [int(name) for name in parameters if name.isdigit()]

    def doses(self, parameters: Parameters, x: Array) -> Array:
        return np.clip(unclipped(parameters, x), 0, 1)

    def formula(self, parameters: Parameters, scales: Scales, digits: int) -> str:
        dose = scales.treatment
        constant = number(dose.from_unit(parameters["constant"]), dose.width, digits)
        terms = term_lines(parameters, scales.covariates, dose.width, digits)
        limits = " and ".join(number(each, dose.width, digits) for each in (dose.low, dose.high))
        note = (
            f"  (straight lines between the points listed, and flat beyond; kept between {limits})"
        )
        return "\n".join([f"{dose.name} = {constant}", *terms, note])


@dataclass(frozen=True)
class Interacting(Additive):
    """An `Additive` rule, plus a piecewise-bilinear function of each pair of covariates.

    By default k is 1, 2 or 4.

    Parameters
    ----------
    columns : list of (int, int), optional
        As for `Additive`.
    pairs : list of (int, int), optional
        The pairs of covariates that interact, by position. If you leave this out, the default
        estimator chooses them, and the paper's grid uses every pair.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", covariates=["skill", "contacts"])
    >>> fit = cpl.learn_policy(data, **roles, policy_class=cpl.Interacting(pairs=[(0, 1)]))
    """

    pairs: Pairs | None = None

    least_complexity = 1
    default_complexities = (1, 2, 4)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_pairs(type(self).__name__, self.pairs, self.columns)

    def _pairs(self, columns: list[int]) -> Pairs:
        return list(combinations(columns, 2)) if self.pairs is None else self.pairs

    def narrowed(
        self, columns: Pairs, pairs: Pairs, searched: Sequence[PolicyClass]
    ) -> PolicyClass | None:
        if self.columns is not None:
            return self
        if self.pairs is not None:
            # A pair that the user named keeps its covariates, even if they seem not to matter.
            paired = {position: PAIR_SEGMENTS for pair in self.pairs for position in pair}
            return replace(self, columns=tuple(sorted((paired | dict(columns)).items())))
        if not pairs and Additive() in searched:
            return None
        return replace(self, columns=columns, pairs=pairs)

    def partner(self, parameters: Parameters, column: int) -> int | None:
        pairs = [
            (np.ptp(grid), sum(at) - column)
            for at, grid in _terms(parameters)
            if grid.ndim == 2 and column in at
        ]
        return max(pairs)[1] if pairs else None


def design(sieve: Sieve, x: Array) -> tuple[Array, Array]:
    """The matrix that turns θ into doses before their clipping, and a penalty on θ's bends."""
    blocks = [np.ones((len(x), 1))]
    terms = sieve.shape.reshape(-1, 4).tolist()
    for p, k, q, m in terms:
        block = hat_basis(x[:, p], k)
        if m:
            block = (block[:, :, None] * hat_basis(x[:, q], m)[:, None, :]).reshape(len(x), -1)
        blocks.append(block)
    return np.hstack(blocks), _bends(tuple((k, m) for _, k, _, m in terms))


@functools.lru_cache(maxsize=32)
def _bends(grids: tuple[tuple[int, int], ...]) -> Array:
    blocks = [np.zeros((1, 1))]
    for k, m in grids:
        down, across = (np.diff(np.eye(each + 1), 2, axis=0) for each in (k, m))
        block = np.kron(down.T @ down, np.eye(m + 1)) + np.kron(np.eye(k + 1), across.T @ across)
        blocks.append(block + (1e-2 if m else 1e-4) * np.eye(len(block)))
    return np.asarray(linalg.block_diag(*blocks))


def unclipped(parameters: Parameters, x: Array) -> Array:
    total = np.full(len(x), parameters["constant"])
    for columns, heights in _terms(parameters):
        if heights.ndim == 1:
            total += np.interp(x[:, columns[0]] * (len(heights) - 1), range(len(heights)), heights)
        else:
            down, across = (hat_basis(x[:, p], size - 1) for p, size in zip(columns, heights.shape))
            total += np.einsum("ia,ib,ab->i", down, across, heights)
    return total


def term_lines(
    parameters: Parameters, axes: tuple[Axis, ...], width: float, digits: int
) -> list[str]:
    """What each term adds, on a scale of this width."""
    lines = []
    for columns, heights in _terms(parameters):
        if all(number(width * h, width, digits) == "0" for h in heights.flat):
            continue
        *outer, inner = (axes[p] for p in columns)
        if outer and outer[0].levels:  # nothing lies between two labels, so each gets its own line
            heights = _between(len(outer[0].levels), len(heights)) @ heights
        knots = np.linspace(0, 1, heights.shape[-1])
        rows = [broken_line(inner, knots, width * h, width, digits) for h in np.atleast_2d(heights)]
        if inner.label is not None:  # an indicator adds nothing for the other labels
            rows = [number(width * h[-1], width, digits) for h in np.atleast_2d(heights)]
        name = inner.name if inner.label is None else f"{inner.name} being {inner.label}"
        if not outer:
            lines.append(f"  + by {name}: {rows[0]}")
            continue
        lines.append(f"  + by {outer[0].name} and {name} together:")
        for place, row in zip(_places(outer[0], heights, digits), rows):
            lines.append(f"      at {outer[0].name} = {place}: {row}")
    return lines


def _terms(parameters: Parameters) -> list[tuple[list[int], Array]]:
    named = [(name, heights) for name, heights in parameters.items() if name != "constant"]
    return [([int(each) for each in name.split()], heights) for name, heights in named]


def _places(axis: Axis, heights: Array, digits: int) -> list[str]:
    """The values of a pair's first covariate, one for each row of `heights`."""
    if axis.levels:
        return list(axis.levels)
    knots = np.linspace(0, 1, len(heights))
    scale = axis.bulk / max(steepness(knots, column) for column in heights.T)
    return [number(value, scale, digits) for value in axis.from_unit(knots)]

"""The separable class of Example 2 and Section 5.1: π(x) = Σ_p h_p(x_p).

Each h_p is piecewise linear on k equal segments. The solver's θ holds non-negative weights,
which are divided by their sum, so that the dose stays in [0, 1] on the whole covariate box:

    θ = (constant, slack, then a block for each covariate)
    monotone covariate: the sizes of the k steps of h_p
    free covariate:     the amplitude of h_p, then its k + 1 relative heights in [0, 1]
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cpl_lib.rules.classes.base import Parameters, PolicyClass, Sieve
from cpl_lib.rules.classes.wording import broken_line, number
from cpl_lib.support.arrays import Array
from cpl_lib.support.compiling import compiled
from cpl_lib.support.errors import InputError, require_choice, suggestion
from cpl_lib.tables.columns import Axis, Scales, plain

BLOCK = 128  # rows at a time
DIRECTIONS = {"increasing": 1, "decreasing": -1, "free": 0, None: 0}


@compiled()
def _heights(theta: Array, shape: Array) -> tuple[float, Array, float]:
    """The constant, each h_p at its knots, and the sum of weights that divided them."""
    k, d = shape[0], len(shape) - 1
    heights = np.zeros((d, k + 1))
    total, at = theta[0] + theta[1] + 1e-100, 2
    for p in range(d):
        if shape[1 + p] == 0:
            for j in range(k + 1):
                heights[p, j] = theta[at] * theta[at + 1 + j]
            total += theta[at]
            at += 2
        elif shape[1 + p] > 0:
            for j in range(k):
                heights[p, j + 1] = heights[p, j] + theta[at + j]
            total += heights[p, k]
        else:
            for j in range(k - 1, -1, -1):
                heights[p, j] = heights[p, j + 1] + theta[at + j]
            total += heights[p, 0]
        at += k
    heights /= total
    return theta[0] / total, heights, total


@compiled(inline="always")
def _block_size(k: int, rows: int) -> int:
    """A table's rows come in Z-order, so a short block of them lies on few of the k segments."""
    return BLOCK if k >= 4 and rows > 8 * BLOCK else max(rows, 1)


@compiled()
def _segments(values: Array, k: int) -> tuple[int, int]:
    """The range of segments that a block's values lie on."""
    if len(values) > BLOCK:
        return 0, k
    first, last = np.int32(k), np.int32(0)
    for i in range(len(values)):
        segment = np.int32(values[i] * k)
        first, last = min(first, segment), max(last, segment)
    return max(int(first), 0), min(int(last) + 1, k)


@compiled()
def _forward(theta: Array, shape: Array, x: Array, doses: Array) -> None:
    constant, heights, _ = _heights(theta, shape)
    k, size = shape[0], _block_size(shape[0], len(doses))
    spans = np.empty((len(x), 2), np.int64)
    for start in range(0, len(doses), size):
        block, base = doses[start : start + size], constant
        for p in range(len(x)):
            spans[p, 0], spans[p, 1] = _segments(x[p, start : start + size], k)
            base += heights[p, spans[p, 0]]
        block[:] = base
        for p in range(len(x)):
            values = x[p, start : start + size]
            for j in range(spans[p, 0], spans[p, 1]):
                step = heights[p, j + 1] - heights[p, j]
                if step != 0:
                    for i in range(len(block)):
                        block[i] += step * min(max(values[i] * k - j, 0.0), 1.0)


# Reordering lets this sum use vector instructions. Its terms are snapped to short binary
# fractions, so it is exact in any order, and so the same on every processor.
@compiled(fastmath=True)
def _ramp_sum(slopes: Array, values: Array, k: float, j: float) -> float:
    total = 0.0
    for i in range(len(slopes)):
        total += slopes[i] * min(max(values[i] * k - j, 0.0), 1.0)
    return total


@compiled()
def _effects(slopes: Array, x: Array, k: int) -> Array:
    """For each covariate and knot, the effect of raising that knot and all that follow it."""
    effects, size = np.zeros((len(x), k + 2)), _block_size(k, len(slopes))
    for start in range(0, len(slopes), size):
        block = slopes[start : start + size]
        level = _ramp_sum(block, block, 0.0, -1.0)
        for p in range(len(x)):
            values = x[p, start : start + size]
            first, stop = _segments(values, k)
            for j in range(first + 1):
                effects[p, j] += level
            for j in range(first, stop):
                effects[p, j + 1] += _ramp_sum(block, values, float(k), float(j))
    return effects


@compiled()
def _backward(theta: Array, shape: Array, x: Array, slopes: Array, gradient: Array) -> None:
    constant, heights, total = _heights(theta, shape)
    k, at, effects = shape[0], 2, _effects(slopes, x, shape[0])
    level = effects[0, 0]  # the effect of raising every dose
    dilution = level * constant  # a larger sum of weights shrinks every dose
    for p, above in enumerate(effects):
        for j in range(k + 1):
            dilution += (above[j] - above[j + 1]) * heights[p, j]
        if shape[1 + p] == 0:
            gradient[at] = 0
            for j in range(k + 1):
                gradient[at] += (above[j] - above[j + 1]) * theta[at + 1 + j]
                gradient[at + 1 + j] = (above[j] - above[j + 1]) * theta[at]
            at += 2
        else:
            for j in range(k):
                gradient[at + j] = above[j + 1] if shape[1 + p] > 0 else level - above[j + 1]
        at += k
    gradient[0], gradient[1], at = level - dilution, -dilution, 2
    for p in range(len(x)):
        gradient[at : at + (k if shape[1 + p] else 1)] -= dilution
        at += k if shape[1 + p] else k + 2
    gradient /= total


def hat_basis(x: Array, k: int) -> Array:
    """φ_{k,j}(x) = max(0, 1 - |kx - j|), one column for each j = 0..k."""
    return np.maximum(0, 1 - np.abs(k * np.asarray(x)[:, None] - np.arange(k + 1)))


def encode(constant: float, heights: Array, directions: Array) -> Array:
    """θ for the rule with this constant and these non-negative knot heights."""
    tops = heights.max(axis=1)
    blocks = [np.array([constant, max(0.0, 1 - constant - tops.sum())])]
    for row, top, direction in zip(heights, tops, directions):
        if direction:
            blocks.append(np.abs(row[1:] - row[:-1]))
        else:
            blocks.append(np.append(top, row / max(top, 1e-100)))
    return np.concatenate(blocks)


@dataclass(frozen=True)
class Separable(PolicyClass):
    """The paper's Example 2: a sum of piecewise-linear functions, one for each covariate.

    Each function has k equal segments. By default k is 1, 2, 4 or 8.

    Parameters
    ----------
    monotone : {"increasing", "decreasing"} or dict, optional
        The direction in which the dose must move with every covariate. A dict gives a direction
        for some columns by name, and leaves the others free. By default all are free.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> rules = cpl.Separable(monotone={"skill": "increasing"})
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], policy_class=rules)
    """

    monotone: str | Mapping[str, str | None] | None = None

    mixed_integer = True

    def __post_init__(self) -> None:
        chosen = self.monotone
        for direction in chosen.values() if isinstance(chosen, Mapping) else [chosen]:
            require_choice("monotone", direction, DIRECTIONS)

    def vc_bound(self, k: int, d: int) -> int:
        """(k + 1) d, the dimension of the vector space that holds the class."""
        return (k + 1) * d

    def sieve(self, k: int, axes: tuple[Axis, ...]) -> Sieve:
        directions = self._directions(axes)
        blocks = [[np.inf] * k if each else [np.inf] + [1.0] * (k + 1) for each in directions]
        upper = np.concatenate([[np.inf, np.inf], *blocks])
        shape = np.array([k, *directions], dtype=np.int64)
        return Sieve(k, len(axes), shape, np.zeros(len(upper)), upper, _forward, _backward)

    def random(self, sieve: Sieve, rng: np.random.Generator, count: int) -> Array:
        # Maximisers tend to use few ramps, so the Dirichlet weights run from sparse to even.
        weight = np.isinf(sieve.upper)
        share = np.append([0.25, 0.25], np.full(weight.sum() - 2, 1 / (weight.sum() - 2)))
        weights = rng.gamma(share * np.exp(rng.uniform(-1, 2, (count, 1)))) + 1e-30
        theta = np.clip(rng.uniform(-0.15, 1.15, (count, len(weight))), 0, 1)
        theta[:, weight] = weights / weights.sum(axis=1, keepdims=True)
        return theta

    def refine(self, theta: Array, coarse: Sieve, fine: Sieve) -> Array:
        constant, heights, _ = _heights(theta, coarse.shape)
        old, new = np.arange(coarse.k + 1) / coarse.k, np.arange(fine.k + 1) / fine.k
        refined = np.array([np.interp(new, old, row) for row in heights])
        return encode(constant, refined, fine.shape[1:])

    def parameters(self, theta: Array, sieve: Sieve) -> Parameters:
        constant, heights, _ = _heights(theta, sieve.shape)
        lowest = heights.min(axis=1, keepdims=True)
        return {"constant": np.array(constant + lowest.sum()), "heights": heights - lowest}

    def doses(self, parameters: Parameters, x: Array) -> Array:
        knots = np.linspace(0, 1, parameters["heights"].shape[1])
        parts = zip(x.T, parameters["heights"], strict=True)
        return parameters["constant"] + sum(np.interp(at, knots, row) for at, row in parts)

    def formula(self, parameters: Parameters, scales: Scales, digits: int) -> str:
        dose, heights = scales.treatment, parameters["heights"]
        knots = np.linspace(0, 1, heights.shape[1])
        constant = dose.from_unit(parameters["constant"])
        base = f"{dose.name} = {number(constant, dose.width, digits)}"
        terms = [
            f"  + by {axis.name}: {broken_line(axis, knots, row * dose.width, dose.width, digits)}"
            for axis, row in zip(scales.covariates, heights)
            if row.max() > 0.1 ** (digits + 1)
        ]
        if not terms:
            return f"{base} for everybody"
        return "\n".join([base, *terms, "  (straight lines between the points listed)"])

    def _directions(self, axes: tuple[Axis, ...]) -> list[int]:
        names = [axis.name for axis in axes]
        chosen = self.monotone
        by_name = chosen if isinstance(chosen, Mapping) else dict.fromkeys(names, chosen)
        for name in by_name:
            if plain(name) not in map(plain, names):
                raise InputError(
                    f"monotone names {name!r}, which is not a covariate. {suggestion(name, names)}"
                )
        by_plain = {plain(name): DIRECTIONS[direction] for name, direction in by_name.items()}
        for axis in axes:
            if by_plain.get(plain(axis.name)) and not axis.ordered:
                raise InputError(
                    f"The labels of {axis.name!r} have no order, so monotone cannot apply to it. "
                    "Leave it free, or make it 0/1 or an ordered categorical."
                )
        return [by_plain.get(plain(name), 0) for name in names]

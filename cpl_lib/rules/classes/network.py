"""ReLU networks of fixed width and depth k (Section 5.2), with the output clipped to [0, 1].

θ lists the units layer by layer: each one's weights, then its bias. The inputs are 2x - 1.
"""

from dataclasses import dataclass

import numpy as np

from cpl_lib.rules.classes.base import Parameters, PolicyClass, Sieve
from cpl_lib.rules.classes.wording import linear_form, range_lines
from cpl_lib.support.arrays import Array
from cpl_lib.support.compiling import compiled
from cpl_lib.support.errors import require_integer
from cpl_lib.tables.columns import Axis, Scales

LIMIT = 8.0  # on the size of any weight
EXTRA_DIGITS = 3  # of a printed weight: each layer magnifies the rounding of those before it
BLOCK = 256  # rows at a time, so that the activations stay in the processor's cache


@compiled()
def _activate(theta: Array, shape: Array, x: Array, start: int, units: Array) -> int:
    """Fill `units` (inputs, hidden layers, output) for one block of rows. Returns its length."""
    rows, at, first = min(BLOCK, x.shape[1] - start), 0, 0
    for p in range(shape[0]):
        source, target = x[p, start:], units[p]
        for i in range(rows):
            target[i] = 2 * source[i] - 1
    for layer in range(1, len(shape)):
        inputs = shape[layer - 1]
        for u in range(shape[layer]):
            target = units[first + inputs + u]
            target[:] = theta[at + inputs]
            for v in range(inputs):
                weight, source = theta[at + v], units[first + v]
                for i in range(BLOCK):
                    target[i] += weight * source[i]
            for i in range(BLOCK):
                target[i] = max(target[i], 0.0)
            at += inputs + 1
        first += inputs
    return rows


@compiled()
def _forward(theta: Array, shape: Array, x: Array, doses: Array) -> None:
    units = np.zeros((shape.sum(), BLOCK))
    for start in range(0, len(doses), BLOCK):
        output, target = units[-1], doses[start:]
        for i in range(_activate(theta, shape, x, start, units)):
            target[i] = min(output[i], 1.0)


@compiled(inline="always")
def _dot(a: Array, b: Array) -> float:
    """Four running sums: faster than one, and unlike BLAS the same on every processor."""
    first = second = third = fourth = 0.0
    for i in range(0, BLOCK, 4):
        first, second = first + a[i] * b[i], second + a[i + 1] * b[i + 1]
        third, fourth = third + a[i + 2] * b[i + 2], fourth + a[i + 3] * b[i + 3]
    return (first + second) + (third + fourth)


@compiled()
def _backward(theta: Array, shape: Array, x: Array, slopes: Array, gradient: Array) -> None:
    units, pulls, ones = (
        np.zeros((shape.sum(), BLOCK)),
        np.empty((shape.sum(), BLOCK)),
        np.ones(BLOCK),
    )
    gradient[:] = 0
    for start in range(0, len(slopes), BLOCK):
        pulls[:] = 0
        for i in range(_activate(theta, shape, x, start, units)):
            pulls[-1, i] = slopes[start + i] * (units[-1, i] < 1)
        at, last = len(theta), len(units)
        for layer in range(len(shape) - 1, 0, -1):
            inputs, last = shape[layer - 1], last - shape[layer]
            for u in range(shape[layer] - 1, -1, -1):
                at -= inputs + 1
                pull, unit = pulls[last + u], units[last + u]
                for i in range(BLOCK):
                    pull[i] *= unit[i] > 0
                gradient[at + inputs] += _dot(pull, ones)
                for v in range(inputs):
                    gradient[at + v] += _dot(pull, units[last - inputs + v])
                    weight, below = theta[at + v], pulls[last - inputs + v]
                    for i in range(BLOCK if layer > 1 else 0):
                        below[i] += weight * pull[i]


@dataclass(frozen=True)
class NeuralNet(PolicyClass):
    """A neural network with k hidden layers of ReLU units. By default k is 1, 2 or 3.

    Parameters
    ----------
    width : int, default 4
        The number of units in each hidden layer.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> rules = cpl.NeuralNet(width=2)
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], policy_class=rules,
    ...                        complexities=[1])
    """

    width: int = 4

    default_complexities = (1, 2, 3)

    def __post_init__(self) -> None:
        require_integer("width", self.width, 1)

    def vc_bound(self, k: int, d: int) -> int:
        """W k log W for W weights: the order in Bartlett and others (2019), with constant 1."""
        weights = self._size(k, d)
        return int(np.ceil(weights * k * np.log(weights)))

    def sieve(self, k: int, axes: tuple[Axis, ...]) -> Sieve:
        shape = np.array([len(axes), *[self.width] * k, 1], dtype=np.int64)
        upper = np.full(self._size(k, len(axes)), LIMIT)
        return Sieve(k, len(axes), shape, -upper, upper, _forward, _backward)

    def random(self, sieve: Sieve, rng: np.random.Generator, count: int) -> Array:
        blocks = [
            rng.uniform(-1, 1, (count, outputs, inputs + 1)) * np.sqrt(3 / inputs)
            for inputs, outputs in zip(sieve.shape, sieve.shape[1:])
        ]
        blocks[-1] *= rng.random((count, 1, 1))
        blocks[-1][:, 0, -1] = rng.random(count)
        return np.concatenate([block.reshape(count, -1) for block in blocks], axis=1)

    def refine(self, theta: Array, coarse: Sieve, fine: Sieve) -> Array:
        """An identity layer changes nothing, since what it receives is not negative."""
        identities = np.tile(np.eye(self.width, self.width + 1).ravel(), fine.k - coarse.k)
        return np.insert(theta, len(theta) - self.width - 1, identities)

    def parameters(self, theta: Array, sieve: Sieve) -> Parameters:
        sizes = (sieve.shape[:-1] + 1) * sieve.shape[1:]
        layers = zip(np.split(theta, sizes.cumsum()[:-1]), sieve.shape[1:])
        return {f"layer{at}": flat.reshape(units, -1) for at, (flat, units) in enumerate(layers)}

    def doses(self, parameters: Parameters, x: Array) -> Array:
        values = list(2 * x.T - 1)
        for at in range(len(parameters)):
            values = [
                np.maximum(unit[-1] + sum(w * v for w, v in zip(unit[:-1], values, strict=True)), 0)
                for unit in parameters[f"layer{at}"]
            ]
        (output,) = values
        return np.minimum(output, 1)

    def formula(self, parameters: Parameters, scales: Scales, digits: int) -> str:
        dose, inputs, lines = scales.treatment, scales.covariates, []
        layers = [parameters[f"layer{at}"] for at in range(len(parameters))]
        weight_digits = digits + EXTRA_DIGITS
        first = layers[0]
        layers[0] = np.column_stack([2 * first[:, :-1], first[:, -1] - first[:, :-1].sum(axis=1)])
        for at, layer in enumerate(layers[:-1], start=1):
            names = [f"u{at}_{u}" for u in range(1, len(layer) + 1)]
            for name, unit in zip(names, layer):
                form = linear_form(unit[-1], unit[:-1], inputs, weight_digits)
                lines.append(f"  {name} = max(0, {form})")
            inputs = tuple(Axis(name, 0.0, 1.0) for name in names)
        *weights, bias = layers[-1][0]
        slopes = dose.width * np.array(weights)
        output = linear_form(dose.from_unit(bias), slopes, inputs, weight_digits)
        limits = f"kept between {dose.low:.{digits + 1}g} and {dose.high:.{digits + 1}g}"
        lines += range_lines(scales.covariates, digits + 1)
        return "\n".join([f"{dose.name} = {output}, {limits}, where", *lines])

    def _size(self, k: int, d: int) -> int:
        return (d + 1) * self.width + (k - 1) * (self.width + 1) * self.width + self.width + 1

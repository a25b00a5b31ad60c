"""What a policy class must provide. Covariates and doses are on [0, 1] throughout."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from cpl_lib.rules.classes.wording import ROUNDED
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError
from cpl_lib.tables.columns import Axis, Scales

Parameters = dict[str, Array]
Pairs = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Sieve:
    """One class Π_k as the solver sees it: a box of vectors θ, and the map from θ to doses.

    The two functions are compiled with numba, and their `x` has one row a covariate:

        forward(θ, shape, x, doses)              writes π_θ(x_i), within [0, 1], into doses
        backward(θ, shape, x, slopes, gradient)  writes Σ_i slopes_i ∂π_θ(x_i)/∂θ into gradient

    A class that jumps has no gradient and a solver of its own, so it gives neither them nor a box.
    A user's class gives only the box, and `solvers.uncompiled` searches it.
    """

    k: int
    d: int
    shape: Array  # whole numbers that tell the compiled functions how to read θ
    lower: Array = field(default_factory=lambda: np.empty(0))
    upper: Array = field(default_factory=lambda: np.empty(0))
    forward: Any = None
    backward: Any = None


class PolicyClass(ABC):
    """A sequence of classes of rules Π_k, whose complexity grows with k.

    To write your own, subclass this and define three methods in plain NumPy: `bounds`, `rule` and
    `vc_bound`. Your class then works with both searches, every penalty, the plots and `predict`.
    It is slower than the built-in classes, which are compiled, and its rules cannot be saved.
    docs/extending.md has a worked example.

    A rule sees the covariates and the dose on [0, 1], where 0 is the lowest value in the data and 1
    is the highest.

    Attributes
    ----------
    default_complexities : tuple of int
        The values of k to search, unless `complexities` is given. The default is (1, 2, 4, 8).
    least_complexity : int
        The smallest valid k. The default is 1.

    Examples
    --------
    >>> import numpy as np
    >>> import cpl_lib as cpl
    >>> class Polynomial(cpl.PolicyClass):
    ...     default_complexities = (1, 2)
    ...     def bounds(self, k, d):
    ...         return np.full(k + 1, -3.0), np.full(k + 1, 3.0)
    ...     def rule(self, theta, x, k):
    ...         return np.polynomial.polynomial.polyval(x[:, 0], theta)
    ...     def vc_bound(self, k, d):
    ...         return k + 1
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], policy_class=Polynomial())
    >>> len(fit.policy.parameters["theta"]) == fit.k + 1
    True
    """

    default_complexities: ClassVar[tuple[int, ...]] = (1, 2, 4, 8)
    least_complexity: ClassVar[int] = 1
    mixed_integer: ClassVar[bool] = False  # whether `solvers.gurobi` can state it as a program
    jumps: ClassVar[bool] = False  # whether its rules may be discontinuous

    # What a class in plain NumPy defines.

    def bounds(self, k: int, d: int) -> tuple[Any, Any]:
        """The range in which to search for each parameter.

        Parameters
        ----------
        k, d : int
            The complexity, and the number of covariates. A covariate with unordered labels counts
            once for each of its indicators.

        Returns
        -------
        lower, upper : array
            Finite bounds, with one entry for each parameter. If a larger k adds parameters, put
            them last, and let zeros give the smaller class's rule. The solver then starts there.
        """
        raise InputError(f"{type(self).__name__} must define bounds(self, k, d).")

    def rule(self, theta: Array, x: Array, k: int) -> Array:
        """The doses of one rule in the class.

        Parameters
        ----------
        theta : array
            The parameters, within their `bounds`.
        x : array of shape (n, d)
            The covariates of n units, each on [0, 1], in the order of `covariates`.
        k : int
            The complexity.

        Returns
        -------
        array of shape (n,)
            Each unit's dose. It is clipped to [0, 1] for you.
        """
        raise InputError(f"{type(self).__name__} must define rule(self, theta, x, k).")

    @abstractmethod
    def vc_bound(self, k: int, d: int) -> int:
        """An upper bound on the VC-subgraph dimension of Π_k with d covariates.

        The paper's grid searches only the pairs (h, k) for which this is at most n h². If the rule
        is linear in its parameters, it is their number.
        """

    # What the library calls. The built-in classes override these, and define no `bounds` or `rule`.

    @property
    def finite(self) -> bool:
        """Whether the sequence ends, in which case τ needs no term in k."""
        return False

    def complexities(self, wanted: tuple[int, ...] | None) -> tuple[int, ...]:
        """The values of k to search."""
        return self.default_complexities if wanted is None else wanted

    def used(self, parameters: Parameters, d: int) -> list[int]:
        """The covariates that a rule may depend on."""
        return list(range(d))

    def partner(self, parameters: Parameters, column: int) -> int | None:
        """The covariate that most changes a rule's course along this one, if the class can say."""
        return None

    def narrowed(
        self, columns: Pairs, pairs: Pairs, searched: Sequence["PolicyClass"]
    ) -> "PolicyClass | None":
        """Kept to these columns and pairs, if it can be. None if it then adds nothing to search."""
        return self

    def nearest(self, sieve: Sieve, x: Array, doses: Array, weights: Array) -> Array | None:
        """The θ whose doses are nearest to these, if that has a closed form: the solver's start."""
        return None

    def within(self, parameters: Parameters, dose: Axis) -> Parameters:
        """With each dose that the rule holds as a number moved to the nearest allowed one."""
        return parameters

    def label(self) -> str:
        """The class as a summary names it."""
        return repr(self)

    def size(self, k: int, d: int) -> int:
        """About how many numbers it takes to write a rule of Π_k down."""
        return self.vc_bound(k, d)

    def random(self, sieve: Sieve, rng: np.random.Generator, count: int) -> Array:
        """Starting points θ for the solver, one in each row. By default they are uniform."""
        return rng.uniform(sieve.lower, sieve.upper, (count, len(sieve.lower)))

    def refine(self, theta: Array, coarse: Sieve, fine: Sieve) -> Array:
        """The same rule in a larger class, or a similar one. By default θ is padded with zeros."""
        padded = np.zeros(len(fine.lower))
        shared = min(len(theta), len(padded))
        padded[:shared] = theta[:shared]
        return np.clip(padded, fine.lower, fine.upper)

    def sieve(self, k: int, axes: tuple[Axis, ...]) -> Sieve:
        """Π_k for these covariates. By default it is the box that `bounds` gives."""
        lower, upper = _checked_bounds(type(self).__name__, self.bounds(k, len(axes)))
        return Sieve(k, len(axes), np.array([k]), lower, upper)

    def parameters(self, theta: Array, sieve: Sieve) -> Parameters:
        """The rule in the form that is kept, which does not depend on how it was searched."""
        return {"theta": theta, "k": np.array(sieve.k)}

    def doses(self, parameters: Parameters, x: Array) -> Array:
        """π(x), with one row of x for each unit. By default it is `rule`, clipped to [0, 1]."""
        doses = np.asarray(self.rule(parameters["theta"], x, int(parameters["k"])), dtype=float)
        if doses.shape not in ((), (len(x),)) or np.isnan(doses).any():
            raise InputError(
                f"{type(self).__name__}.rule must return one number for each row of x, and no NaN. "
                f"For {len(x)} rows it returned the shape {doses.shape}, with "
                f"{np.isnan(doses).sum()} NaN. Correct it, or narrow its bounds."
            )
        return np.clip(doses, 0, 1) * np.ones(len(x))

    def describe(self, parameters: Parameters, scales: Scales) -> str:
        """The rule in words, for a summary. By default it is the `formula`, with few digits."""
        return self.formula(parameters, scales, ROUNDED)

    def formula(self, parameters: Parameters, scales: Scales, digits: int) -> str:
        """The rule, to this many digits. By default it gives θ, and the scales of x and π."""
        dose = scales.treatment
        form = f".{digits + 3}g"
        call = f"{type(self).__name__}.rule(theta, x, k={int(parameters['k'])})"
        theta = ", ".join(f"{value:.{digits + 1}g}" for value in parameters["theta"])
        lines = [
            f"{dose.name} = {dose.low:{form}} + {dose.width:{form}} × {call}, where",
            f"  theta = [{theta}]",
        ]
        for position, axis in enumerate(scales.covariates):
            lines.append(f"  x[:, {position}] is {_scale_in_words(axis, form)}")
        return "\n".join([*lines, "  (the value of rule is clipped to [0, 1])"])

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def _checked_bounds(name: str, bounds: Any) -> tuple[Array, Array]:
    problem = InputError(
        f"{name}.bounds must return (lower, upper): two lists of finite numbers, with one entry "
        "for each parameter and no lower bound above its upper bound."
    )
    try:
        lower, upper = np.array(bounds, dtype=float)
    except (TypeError, ValueError) as error:
        raise problem from error
    if lower.ndim != 1 or not lower.size or not np.isfinite([lower, upper]).all():
        raise problem
    if (lower > upper).any():
        raise problem
    return lower, upper


def _scale_in_words(axis: Axis, form: str) -> str:
    if axis.label is not None:
        return f"1 if {axis.name} is {axis.label}, and otherwise 0"
    low = axis.levels[0] if axis.levels else format(axis.low, form)
    high = axis.levels[-1] if axis.levels else format(axis.high, form)
    transformed = ", on a transformed scale" if axis.transformed else ""
    return f"{axis.name}, from 0 at {low} to 1 at {high}{transformed}"

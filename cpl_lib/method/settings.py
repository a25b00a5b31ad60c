"""The choices that define one run of the paper's method, checked before any work starts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cpl_lib.method.grid import DEFAULT_RHO, Weight
from cpl_lib.method.kernel_checks import check_kernel
from cpl_lib.method.kernels import Kernel, get_kernel
from cpl_lib.method.penalties.base import Penalty
from cpl_lib.method.penalties.holdout import Holdout
from cpl_lib.method.penalties.rademacher import Rademacher
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.rules.classes.separable import Separable
from cpl_lib.rules.solvers.search import Search
from cpl_lib.support.errors import (
    InputError,
    brief,
    require_between,
    require_choice,
    require_integer,
)


@dataclass(frozen=True)
class PaperSettings:
    """The docstring of `learn_policy` explains each setting."""

    policy_class: PolicyClass = field(default_factory=Separable)
    penalty: str | None = "rademacher"
    estimator: str = "dd"
    centre_outcome: bool = True
    kernel: str | Kernel = "flat-top"
    boundary: str = "auto"  # plain, as in the paper, unless the penalty can compare the two
    bandwidths: str | Sequence[float] = "exponential"
    rho: float | None = None
    complexities: Sequence[int] | None = None
    smoothness: tuple[int, float] | None = None
    gamma: float = 0.1
    lambda_k: Weight = 1.0
    lambda_h: Weight = 1.0
    vc_restriction: bool = True
    folds: int = 2
    draws: int = 100
    holdout: float = 0.2
    solver: str = "multistart"
    effort: float = 1.0
    time_limit: float = 30.0
    seed: int = 0
    end_correction: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.policy_class, PolicyClass):
            raise InputError(
                f"policy_class={brief(self.policy_class)}: give a class with its brackets, "
                "such as cpl.Separable()."
            )
        require_choice("penalty", self.penalty, [each.name for each in self.penalties()])
        require_choice("boundary", self.boundary, ["auto", "plain", "renormalise"])
        require_choice("estimator", self.estimator, ["dd", "ipw"])
        require_choice("centre_outcome", self.centre_outcome, [True, False])
        require_choice("vc_restriction", self.vc_restriction, [True, False])
        require_choice("end_correction", self.end_correction, [True, False])
        require_integer("folds", self.folds, 2)
        require_between("gamma", self.gamma, 0)
        self._check_smoothing()
        self._check_complexities()
        self._check_smoothness()
        _ = self.search

    def penalties(self) -> list[Penalty]:
        """Those that `penalty` may name."""
        return [Rademacher(self.draws), Holdout(self.holdout)]

    @property
    def chosen_penalty(self) -> Penalty:
        return next(each for each in self.penalties() if each.name == self.penalty)

    @property
    def search(self) -> Search:
        return Search(self.policy_class, self.seed, self.effort, self.solver, self.time_limit)

    @property
    def ks(self) -> tuple[int, ...]:
        wanted = None if self.complexities is None else tuple(self.complexities)
        return self.policy_class.complexities(wanted)

    def _check_smoothing(self) -> None:
        check_kernel(get_kernel(self.kernel))
        if isinstance(self.bandwidths, str):
            require_choice("bandwidths", self.bandwidths, DEFAULT_RHO)
        else:
            for h in self._as_tuple("bandwidths"):
                require_between("bandwidths (as shares of the treatment's range)", h, 0, 1)

    def _check_complexities(self) -> None:
        if self.complexities is not None:
            for k in self._as_tuple("complexities"):
                require_integer("complexities", k, self.policy_class.least_complexity)

    def _check_smoothness(self) -> None:
        if self.smoothness is None:
            return
        if np.shape(self.smoothness) != (2,):
            raise InputError(f"smoothness={brief(self.smoothness)}: give a pair (r, V).")
        require_integer("smoothness r", self.smoothness[0], 1)
        require_between("smoothness V", self.smoothness[1], 0)
        if self.smoothness[0] > (most := get_kernel(self.kernel).max_smoothness):
            raise InputError(
                f"smoothness: with kernel={self.kernel!r}, B(h) takes r up to {most}. "
                "Give V for a smaller r."
            )

    def _as_tuple(self, name: str) -> tuple[Any, ...]:
        given = getattr(self, name)
        values = tuple(np.atleast_1d(given).tolist())
        if not values:
            raise InputError(f"{name} is empty. Give at least one value, or leave it out.")
        object.__setattr__(self, name, values)
        return values

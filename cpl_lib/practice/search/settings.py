"""The settings of learn_policy: the paper's, and those of our additions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpl_lib.method.penalties.base import Penalty
from cpl_lib.method.settings import PaperSettings
from cpl_lib.practice.preparing.folds import EVALUATION_FOLDS
from cpl_lib.practice.search.cross_validation import CrossValidation
from cpl_lib.practice.search.no_penalty import NoPenalty
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.support.errors import (
    InputError,
    brief,
    require_between,
    require_choice,
    require_integer,
)

MOST_FOLDS = 20


def outlier_setting(outliers: str, wild: str) -> str:
    """What to do with outliers, by the keyword or by its released name."""
    require_choice("outliers", outliers, ["auto", "trim", "keep"])
    require_choice("wild", wild, ["auto", "tame", "keep"])
    if outliers != "auto":
        return outliers
    return "trim" if wild == "tame" else wild


@dataclass(frozen=True)
class Settings(PaperSettings):
    """The docstring of `learn_policy` explains each setting."""

    penalty: str | None = "cv"
    cv_folds: int = 5
    evaluation_folds: int | None = None
    judge: tuple[float, bool] | None = None  # the released name of `evaluation_score`
    wild: str = "auto"  # and that of `outliers`, with "tame" for "trim"
    evaluation_score: tuple[float, bool] | None = None
    outliers: str = "auto"
    extrapolate: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "outliers", outlier_setting(self.outliers, self.wild))
        for name in ("evaluation_score", "judge"):
            pair = getattr(self, name)
            if pair is None:
                continue
            if np.shape(pair) != (2,):
                raise InputError(f"{name}={brief(pair)}: give a pair (h, whether to renormalise).")
            require_between(f"{name}'s h", pair[0], 0, 1)
        require_choice("extrapolate", self.extrapolate, [True, False])
        require_integer("cv_folds", self.cv_folds, 2)
        if self.outer_folds != 0:
            require_integer("evaluation_folds (or 0, for none)", self.outer_folds, 2)
        if max(self.cv_folds, self.outer_folds) > MOST_FOLDS:
            raise InputError(f"cv_folds and evaluation_folds can be at most {MOST_FOLDS}.")

    def penalties(self) -> list[Penalty]:
        given = self.judge if self.evaluation_score is None else self.evaluation_score
        cv = CrossValidation(self.cv_folds, self.renormalise, scored_at=given)
        return [cv, *super().penalties(), NoPenalty()]

    def for_class(self, policy_class: PolicyClass) -> Self:
        """With this class, and those of the complexities that it has."""
        wanted = self.complexities
        if wanted is not None:
            wanted = [k for k in wanted if k >= policy_class.least_complexity]
        return replace(self, policy_class=policy_class, complexities=wanted)

    @property
    def outlier_rule(self) -> str:
        """Without cross-validation the data stay as they are, as in the paper, unless asked."""
        return "keep" if self.outliers == "auto" and self.penalty != "cv" else self.outliers

    @property
    def renormalise(self) -> list[bool]:
        """The boundary treatments to try. Only cross-validation can compare the two."""
        # The checks call this too, so the two settings may still be of any type.
        if str(self.boundary) == "auto" and str(self.penalty) == "cv":
            return [False, True]
        return [self.boundary == "renormalise"]

    @property
    def outer_folds(self) -> int:
        """The value's folds. Each repeats the search, so the paper's penalties default to none."""
        if self.evaluation_folds is None:
            return EVALUATION_FOLDS if self.penalty == "cv" else 0
        return self.evaluation_folds

"""The settings of learn_policy: the paper's, and those of our additions."""

from dataclasses import dataclass

from cpl_lib.method.penalties.base import Penalty
from cpl_lib.method.settings import PaperSettings
from cpl_lib.practice.cross_validation import CrossValidation
from cpl_lib.practice.no_penalty import NoPenalty
from cpl_lib.support.errors import InputError, require_integer

MOST_FOLDS = 20


@dataclass(frozen=True)
class Settings(PaperSettings):
    """docs/reference.md explains each setting."""

    penalty: str | None = "cv"
    cv_folds: int = 5
    evaluation_folds: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("cv_folds", self.cv_folds, 2)
        if self.outer_folds != 0:
            require_integer("evaluation_folds (or 0, for none)", self.outer_folds, 2)
        if max(self.cv_folds, self.outer_folds) > MOST_FOLDS:
            raise InputError(f"cv_folds and evaluation_folds can be at most {MOST_FOLDS}.")

    def penalties(self) -> list[Penalty]:
        return [CrossValidation(self.cv_folds, self.renormalise), *super().penalties(), NoPenalty()]

    @property
    def renormalise(self) -> list[bool]:
        """The boundary treatments to try. Only cross-validation can compare the two."""
        if self.boundary == "auto" and self.penalty == "cv":
            return [False, True]
        return [self.boundary == "renormalise"]

    @property
    def outer_folds(self) -> int:
        """The evaluation repeats the whole search, so the paper's penalties get it on request."""
        if self.evaluation_folds is None:
            return 3 if self.penalty == "cv" else 0
        return self.evaluation_folds

"""Checks that a fit holds what a further question needs. Each returns the parts it checked."""

from collections.abc import Mapping, Sized
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpl_lib.practice.inference.run import Run
from cpl_lib.practice.inference.value import Evaluation
from cpl_lib.practice.nuisances.scores import DoublyRobustScores, EvaluationScore
from cpl_lib.support.errors import InputError, brief, require_between

if TYPE_CHECKING:
    from cpl_lib.results.fit import PolicyFit

NO_VALUE = "This fit has no value. Learn it again with evaluation_folds=3."


def require_run(fit: "PolicyFit") -> tuple[Run, pd.DataFrame]:
    """The fit's run, and the table of its covariates and controls."""
    if not hasattr(fit, "run"):
        raise InputError(
            f"fit is a {type(fit).__name__}. This needs the rows, which a saved rule lacks: give "
            "the fit that learn_policy returns."
        )
    if fit.run is None or fit.people is None:
        raise InputError(
            "This fit is from an earlier release, which did not keep the data that this needs. "
            "Learn it again."
        )
    return fit.run, fit.people


def require_value(fit: "PolicyFit") -> tuple[Evaluation, EvaluationScore[DoublyRobustScores]]:
    """The fit's evaluation, and the score that it came from."""
    if fit.evaluation is None or fit.evaluation.score is None:
        raise InputError(NO_VALUE)
    return fit.evaluation, fit.evaluation.score


def as_number_list(name: str, values: Any) -> list[float]:
    """The user's argument `name`, which must be a list of finite numbers with at least one."""
    is_list = pd.api.types.is_list_like(values, allow_sets=False) and isinstance(values, Sized)
    if not is_list or isinstance(values, Mapping) or len(values) == 0:
        raise InputError(f"{name}={brief(values)}: give a list of numbers, such as [5, 10].")
    for value in values:
        require_between(f"each of {name}", value)
    return [float(value) for value in values]

"""Which search runs, over which classes and with which settings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cpl_lib.practice.search.adaptive import AdaptiveSearch
from cpl_lib.practice.search.base import PolicySearch
from cpl_lib.practice.search.grid import GridSearch
from cpl_lib.practice.search.settings import Settings
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.support.errors import InputError, brief, require_choice

SEARCHES: dict[str, type[PolicySearch]] = {"adaptive": AdaptiveSearch, "grid": GridSearch}
# The settings that have meaning on the paper's grid alone.
OF_THE_GRID = ["penalty", "estimator", "kernel", "boundary", "bandwidths", "rho", "smoothness"]
OF_THE_GRID += ["vc_restriction", "end_correction", "solver", "evaluation_score", "judge"]
# Those that have it only beside one of them, and so are no reason to go there.
OF_ITS_PARTS = ["draws", "holdout", "gamma", "lambda_k", "lambda_h", "centre_outcome", "time_limit"]


@dataclass(frozen=True)
class Plan:
    search: type[PolicySearch]
    classes: list[PolicyClass]
    settings: Settings
    note: str  # for the summary: why "auto" left the adaptive search, or what that one ignores


def make_plan(name: str, policy_class: Any, keywords: dict[str, Any]) -> Plan:
    """`keywords` are the settings that the call has."""
    require_choice("search", name, ["auto", *SEARCHES])
    settings = Settings(**{name: v for name, v in keywords.items() if name != "complexities"})
    of_grid, of_parts = _changed(settings, OF_THE_GRID), _changed(settings, OF_ITS_PARTS)
    if name == "adaptive" and (of_grid or of_parts):
        raise InputError(
            f"search='adaptive' cannot use {of_grid or of_parts}, which has meaning on the paper's "
            "grid alone. Leave that out, or set search='grid'."
        )
    note = ""
    if name == "auto" and of_grid:
        name, note = "grid", f", because {of_grid} has meaning only there"
    elif name == "auto":
        name, note = "adaptive", f"; it does not use {of_parts}" if of_parts else ""

    search = SEARCHES[name]
    classes = search.default_classes if policy_class is None else policy_class
    classes = list(classes) if isinstance(classes, list | tuple) else [classes]
    if not classes:
        raise InputError("policy_class is an empty list. Name a class, or leave it out.")
    checked = [replace(settings, policy_class=each) for each in classes]
    widest = min(checked, key=lambda each: each.policy_class.least_complexity)
    settings = replace(widest, complexities=keywords.get("complexities"))
    if settings.complexities is not None:
        classes = [each for each in classes if each.least_complexity <= max(settings.complexities)]
    return Plan(search, classes, search.configured(settings, keywords), note)


def _changed(settings: Settings, names: list[str]) -> str:
    values = {name: getattr(settings, name) for name in names}
    changed = [name for name in names if not np.array_equal(values[name], getattr(Settings, name))]
    return " and ".join(f"{name}={brief(values[name])}" for name in changed)

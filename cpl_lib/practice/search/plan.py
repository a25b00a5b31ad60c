"""Which search runs, over which policy classes and with which settings."""

from collections.abc import Sequence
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
# The settings that have a meaning only on the paper's grid. Changing one selects that search.
GRID_SETTINGS = (
    "penalty",
    "estimator",
    "kernel",
    "boundary",
    "bandwidths",
    "rho",
    "smoothness",
    "vc_restriction",
    "end_correction",
    "solver",
    "evaluation_score",
    "judge",
)
# These have a meaning only beside one of the above, so alone they do not select the grid.
DEPENDENT_SETTINGS = (
    "draws",
    "holdout",
    "gamma",
    "lambda_k",
    "lambda_h",
    "centre_outcome",
    "time_limit",
)


@dataclass(frozen=True)
class Plan:
    search: type[PolicySearch]
    classes: list[PolicyClass]
    settings: Settings
    note: str  # for the summary: why "auto" chose the grid, or which settings were not used
    shortlist: bool  # see `Task.shortlist`


def make_plan(name: str, policy_class: Any, keywords: dict[str, Any]) -> Plan:
    """Check a call's `search`, `policy_class` and other settings, and decide what will run."""
    require_choice("search", name, ["auto", *SEARCHES])
    # The complexities can be checked only once the classes are known.
    settings = Settings(**{key: value for key, value in keywords.items() if key != "complexities"})
    search, note = _chosen_search(name, settings)

    classes = _as_classes(search.default_classes if policy_class is None else policy_class)
    for_each_class = [replace(settings, policy_class=each) for each in classes]  # checks each one
    most_permissive = min(for_each_class, key=lambda each: each.policy_class.least_complexity)
    settings = replace(most_permissive, complexities=keywords.get("complexities"))
    if settings.complexities is not None:
        classes = [each for each in classes if each.least_complexity <= max(settings.complexities)]

    return Plan(
        search=search,
        classes=classes,
        settings=search.configured(settings, keywords),
        note=note,
        shortlist=policy_class is None,
    )


def _chosen_search(name: str, settings: Settings) -> tuple[type[PolicySearch], str]:
    """The search, and the note that follows its name in the summary."""
    needing_grid = _changed(settings, GRID_SETTINGS)
    dependent = _changed(settings, DEPENDENT_SETTINGS)
    if name == "adaptive" and (needing_grid or dependent):
        raise InputError(
            f"search='adaptive' cannot use {needing_grid or dependent}, which has meaning on the "
            "paper's grid alone. Leave that out, or set search='grid'."
        )
    if name != "auto":
        return SEARCHES[name], ""
    if needing_grid:
        return GridSearch, f", because {needing_grid} can be used only there"
    if dependent:
        return AdaptiveSearch, f"; it does not use {dependent}"
    return AdaptiveSearch, ""


def _as_classes(given: Any) -> list[PolicyClass]:
    classes = list(given) if isinstance(given, list | tuple) else [given]
    if not classes:
        raise InputError("policy_class is an empty list. Name a class, or leave it out.")
    return classes


def _changed(settings: Settings, names: Sequence[str]) -> str:
    """Those of the named settings that differ from their defaults, in words."""
    changed = []
    for name in names:
        value = getattr(settings, name)
        if not np.array_equal(value, getattr(Settings, name)):
            changed.append(f"{name}={brief(value)}")
    return " and ".join(changed)

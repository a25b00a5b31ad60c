"""Fits that users pickled under an earlier release, brought to today's form as they open."""

from dataclasses import replace
from typing import Any

from cpl_lib.practice.nuisances.outcome import Outcome
from cpl_lib.practice.nuisances.propensity import Propensity
from cpl_lib.practice.nuisances.scores import TRAPEZOID
from cpl_lib.practice.search.adaptive import AdaptiveSearch
from cpl_lib.practice.search.classes import best_of_each
from cpl_lib.practice.search.settings import Settings
from cpl_lib.results.old_models import upgraded_model


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of an unpickled `PolicyFit`, in today's form.

    The records are frozen, so their attributes are edited through `vars`. Every step leaves a fit
    of today as it is.
    """
    settings = replace(state["settings"])  # this fills in the settings that were added later
    choice = vars(state["choice"])

    choice.setdefault("shadow_price", choice.pop("budget_price", 0.0))
    if choice.get("classes") is None:
        choice["classes"] = best_of_each([choice["policy"].policy_class], [choice["grid"]])
    if choice.get("model") is not None:
        choice["model"] = upgraded_model(choice["model"])

    if "spread" in vars(choice["scores"]):
        _add_propensity(choice)
        settings = AdaptiveSearch.configured(settings, ())
    elif state["choice"].search == "grid":
        _add_penalty(choice, settings)

    if state.get("run") is not None:
        task = vars(state["run"].task)
        # Earlier releases used the shortlist whenever the classes were the default ones.
        task.setdefault("shortlist", tuple(task["classes"]) == AdaptiveSearch.default_classes)
    return state | {"settings": settings}


def _add_propensity(choice: dict[str, Any]) -> None:
    """In the second release, the adaptive search kept its strata in the scores."""
    scores = vars(choice["scores"])
    propensity = Propensity(strata=scores.pop("spread"), stratum=scores.pop("kind"))
    scores |= {"propensity": propensity, "kernel": TRAPEZOID, "renormalise": True}
    choice |= {"propensity": propensity, "outcome": Outcome(), "bias": None}


def _add_penalty(choice: dict[str, Any], settings: Settings) -> None:
    """The first release kept no penalty. The first two called the evaluation score "judge"."""
    penalty = vars(choice.setdefault("penalty", settings.chosen_penalty))
    score = penalty.pop("judge", None) or choice.pop("judge", None)
    if score:
        penalty["score"] = score

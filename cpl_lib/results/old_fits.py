"""Fits that users pickled under an earlier release, brought to today's form as they open."""

import io
import pickle
from dataclasses import replace
from typing import Any

from cpl_lib.practice.nuisances.outcome import Outcome
from cpl_lib.practice.nuisances.propensity import Propensity
from cpl_lib.practice.search.adaptive import AdaptiveSearch
from cpl_lib.practice.search.classes import best_of_each

MODEL_WORDS = {"heap": "point_mass", "unbent": "raw"}


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Each step leaves a fit of today as it is."""
    settings, choice = replace(state["settings"]), vars(state["choice"])
    choice.setdefault("shadow_price", choice.pop("budget_price", 0.0))
    if choice.get("classes") is None:
        choice["classes"] = best_of_each([choice["policy"].policy_class], [choice["grid"]])
    if "spread" in vars(choice["scores"]):
        scores = vars(choice["scores"])
        propensity = Propensity(scores.pop("spread"), scores.pop("kind"))
        scores |= {"propensity": propensity, "kernel": "trapezoid", "renormalise": True}
        choice |= {"propensity": propensity, "outcome": Outcome(), "bias": None}
        choice["model"] = _reworded(choice["model"])
        settings = AdaptiveSearch.configured(settings, ())
    elif state["choice"].search == "grid":
        # The first release kept no penalty, and cross-validation's score beside the rule.
        penalty = vars(choice.setdefault("penalty", settings.chosen_penalty))
        if score := penalty.pop("judge", None) or choice.pop("judge", None):
            penalty["score"] = score
    return state | {"settings": settings}


def _reworded(model: Any) -> Any:
    """A copy, with the old words replaced wherever they stand as a name or a value."""

    class Writer(pickle.Pickler):
        def persistent_id(self, thing: Any) -> str | None:
            return MODEL_WORDS.get(thing) if type(thing) is str else None

    class Reader(pickle.Unpickler):
        def persistent_load(self, word: str) -> str:
            return word

    Writer(content := io.BytesIO()).dump(model)
    return Reader(io.BytesIO(content.getvalue())).load()

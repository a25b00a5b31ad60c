"""The settings as the adaptive search runs them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

from cpl_lib.practice.nuisances.scores import TRAPEZOID
from cpl_lib.practice.search.settings import Settings
from cpl_lib.support.errors import InputError

BANDWIDTHS = (1.0, 0.16, 0.08)  # as shares of the dose's range, from the widest down
PLUG_IN = BANDWIDTHS[0]  # here the correction is the same at every dose, so only the model matters
NARROWEST = BANDWIDTHS[-1]


@dataclass(frozen=True)
class AdaptiveSettings(Settings):
    """Settings with this search's own kernel and bandwidths. The others are checked as usual."""

    @classmethod
    def of(cls, settings: Settings, given: Collection[str]) -> Self:
        """`given` names the settings that the user set."""
        fixed: dict[str, Any] = {
            "kernel": TRAPEZOID,
            "bandwidths": BANDWIDTHS,
            "boundary": "renormalise",
            "vc_restriction": False,
            # One set of folds serves both purposes, unless the user asks for two.
            "folds": settings.folds if "folds" in given else settings.cv_folds,
        }
        return cls(**vars(settings) | fixed)

    def _check_smoothing(self) -> None:
        if self.kernel != TRAPEZOID or tuple(self.bandwidths) != BANDWIDTHS:
            raise InputError(
                f"The adaptive search always uses the {TRAPEZOID} kernel and the bandwidths "
                f"{BANDWIDTHS}. To choose a kernel or bandwidths, set search='grid'."
            )

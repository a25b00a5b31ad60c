"""Synthetic designs with a known best rule, and the Monte Carlo studies on them."""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.simulation import (
        designs,
        findings,
        roofs,
        steps,
        study,
        theorem_tests,
        theorems,
        theory,
        untidy,
        views,
    )
    from cpl_lib.simulation.untidy.design import Design
    from cpl_lib.simulation.untidy.own_design import run_design
    from cpl_lib.simulation.views import coverage

__getattr__, __dir__, __all__ = on_first_use(__name__)

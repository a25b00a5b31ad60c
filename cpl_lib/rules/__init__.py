"""What a rule is: the classes, their solver, and a learned rule with its text and its file."""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.rules.classes import (
        Additive,
        Interacting,
        NeuralNet,
        PiecewiseLinear,
        PolicyClass,
        Separable,
        SingleIndex,
        Switching,
        Tree,
    )
    from cpl_lib.rules.plots import plot_policy
    from cpl_lib.rules.policy import Policy, load_policy

__getattr__, __dir__, __all__ = on_first_use(__name__)

"""What a rule is: the classes, their solver, and a learned rule with its text and its file."""

from cpl_lib.rules.classes import (
    Additive,
    Interacting,
    NeuralNet,
    PiecewiseLinear,
    Separable,
    SingleIndex,
)
from cpl_lib.rules.policy import Policy, load_policy

__all__ = [
    "Additive",
    "Interacting",
    "NeuralNet",
    "PiecewiseLinear",
    "Policy",
    "Separable",
    "SingleIndex",
    "load_policy",
]

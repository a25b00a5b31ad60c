"""Data-driven policy learning for continuous treatments (Ai, Fang and Xie)."""

from cpl_lib.classes.separable import Separable
from cpl_lib.common import InputError
from cpl_lib.learn import learn_policy
from cpl_lib.nuisances.linear import LinearOutcome
from cpl_lib.nuisances.neighbours import NeighbourDensity
from cpl_lib.plots import plot_grid, plot_policy
from cpl_lib.policy import Policy
from cpl_lib.result import PolicyFit

__all__ = [
    "InputError",
    "LinearOutcome",
    "NeighbourDensity",
    "Policy",
    "PolicyFit",
    "Separable",
    "learn_policy",
    "plot_grid",
    "plot_policy",
]

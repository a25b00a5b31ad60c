"""Data-driven policy learning for continuous treatments (Ai, Fang and Xie)."""

from cpl_lib.classes.network import NeuralNet
from cpl_lib.classes.piecewise_linear import PiecewiseLinear
from cpl_lib.classes.separable import Separable
from cpl_lib.classes.single_index import SingleIndex
from cpl_lib.common import InputError
from cpl_lib.learn import learn_policy
from cpl_lib.nuisances.linear import LinearOutcome
from cpl_lib.nuisances.local_polynomial import LocalPolynomialDensity
from cpl_lib.nuisances.neighbours import NeighbourDensity
from cpl_lib.nuisances.partition import PartitionedOutcome
from cpl_lib.plots import plot_dose_response, plot_grid, plot_policy, plot_stability
from cpl_lib.policy import Policy
from cpl_lib.reading.files import read_table
from cpl_lib.result import PolicyFit
from cpl_lib.saving import load_policy

__all__ = [
    "InputError",
    "LinearOutcome",
    "LocalPolynomialDensity",
    "NeighbourDensity",
    "NeuralNet",
    "PartitionedOutcome",
    "PiecewiseLinear",
    "Policy",
    "PolicyFit",
    "Separable",
    "SingleIndex",
    "learn_policy",
    "load_policy",
    "plot_dose_response",
    "plot_grid",
    "plot_policy",
    "plot_stability",
    "read_table",
]

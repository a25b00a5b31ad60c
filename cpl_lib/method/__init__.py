"""The paper's Sections 2 to 5 and its appendix. Start with `procedure`, which runs the steps."""

from cpl_lib.method.bias import end_allowance, estimate_spectrum, fit_envelope
from cpl_lib.method.fitting import fit_cells
from cpl_lib.method.fourier import MESH, fit_marginals
from cpl_lib.method.grid import bandwidth_grid, make_cells, tau
from cpl_lib.method.kernels import get_kernel
from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, Learners, cross_fit, predict_nuisances
from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.method.nuisances.local_polynomial import LocalPolynomialDensity
from cpl_lib.method.nuisances.neighbours import NeighbourDensity
from cpl_lib.method.nuisances.partition import PartitionedOutcome
from cpl_lib.method.penalties.holdout import holdout_penalty, split_sample
from cpl_lib.method.penalties.rademacher import rademacher_penalty, signs
from cpl_lib.method.scores import Scores
from cpl_lib.method.selection import best_cell, penalise
from cpl_lib.rules import *  # noqa: F403 (released from here too)
from cpl_lib.rules.classes.separable import hat_basis
from cpl_lib.rules.solvers.search import Search
from cpl_lib.support.lazy import on_first_use

__all__ = [
    "CURVE_DOSES",
    "MESH",
    "Learners",
    "LinearOutcome",
    "LocalPolynomialDensity",
    "NeighbourDensity",
    "PartitionedOutcome",
    "Scores",
    "Search",
    "bandwidth_grid",
    "best_cell",
    "cross_fit",
    "end_allowance",
    "estimate_spectrum",
    "fit_cells",
    "fit_envelope",
    "fit_marginals",
    "get_kernel",
    "hat_basis",
    "holdout_penalty",
    "make_cells",
    "penalise",
    "predict_nuisances",
    "rademacher_penalty",
    "signs",
    "split_sample",
    "tau",
]
__getattr__, __dir__ = on_first_use(__name__)

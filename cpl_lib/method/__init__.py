"""The paper's Sections 2 to 5 and its appendix. Start with `procedure`, which runs the steps.

The same steps one at a time, on a synthetic sample:

    >>> from cpl_lib import course, method, rules
    >>> sample, search = course.example.sample(1000), method.Search(rules.Separable())
    >>> scores = method.Scores.of(sample, method.cross_fit(sample))
    >>> bias = method.fit_envelope(method.estimate_spectrum(sample))
    >>> cells = method.make_cells(sample.n, 1, search.policy_class, [0.15, 0.3], [1, 2])
    >>> fits = method.fit_cells(scores, cells, search)
    >>> grid = fits.grid.merge(method.rademacher_penalty(scores, cells, search, draws=10))
    >>> grid["tau"] = sample.y.std() * method.tau(grid, sample.n)
    >>> grid["bias_bound"] = 1.1 * bias(grid.h)
    >>> rule = fits.policies[method.best_cell(method.penalise(grid, "rademacher"))]
"""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.method.bias import end_allowance, estimate_spectrum, fit_envelope
    from cpl_lib.method.diagnostics import constant_dose_curve, nuisance_quality, regression_table
    from cpl_lib.method.fit import PaperFit
    from cpl_lib.method.fitting import fit_cells
    from cpl_lib.method.fourier import MESH, fit_marginals
    from cpl_lib.method.grid import bandwidth_grid, make_cells, tau
    from cpl_lib.method.kernels import Kernel, get_kernel
    from cpl_lib.method.nuisances.crossfit import (
        CURVE_DOSES,
        Learners,
        cross_fit,
        predict_nuisances,
    )
    from cpl_lib.method.nuisances.linear import LinearOutcome
    from cpl_lib.method.nuisances.local_polynomial import LocalPolynomialDensity
    from cpl_lib.method.nuisances.neighbours import NeighbourDensity
    from cpl_lib.method.nuisances.partition import PartitionedOutcome
    from cpl_lib.method.penalties.holdout import holdout_penalty, split_sample
    from cpl_lib.method.penalties.rademacher import rademacher_penalty, signs
    from cpl_lib.method.plots import plot_grid
    from cpl_lib.method.scores import Scores
    from cpl_lib.method.selection import best_cell, penalise
    from cpl_lib.method.settings import PaperSettings
    from cpl_lib.rules import (  # released from here too
        Additive,
        Interacting,
        NeuralNet,
        PiecewiseLinear,
        Policy,
        Separable,
        SingleIndex,
        load_policy,
    )
    from cpl_lib.rules.classes.separable import hat_basis
    from cpl_lib.rules.solvers.search import Search

__getattr__, __dir__, __all__ = on_first_use(__name__)

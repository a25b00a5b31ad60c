"""Data-driven policy learning for continuous treatments (Ai, Fang and Xie).

`method` is the paper's, and `practice` is what this project adds. CONTRIBUTING.md has the plan.
"""

from typing import TYPE_CHECKING

from cpl_lib import old_paths
from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.evaluate import evaluate_policy
    from cpl_lib.learn import learn_policy
    from cpl_lib.method import (
        Kernel,
        LinearOutcome,
        LocalPolynomialDensity,
        NeighbourDensity,
        PartitionedOutcome,
    )
    from cpl_lib.results import (
        PolicyFit,
        plot_curves,
        plot_dose_response,
        plot_frontier,
        plot_grid,
        plot_groups,
        plot_overlap,
        plot_policy,
        plot_stability,
    )
    from cpl_lib.rules import (
        Additive,
        Interacting,
        NeuralNet,
        PiecewiseLinear,
        Policy,
        PolicyClass,
        Separable,
        SingleIndex,
        Switching,
        Tree,
        load_policy,
    )
    from cpl_lib.support import InputError
    from cpl_lib.tables import read_table

__getattr__, __dir__, __all__ = on_first_use(__name__)
old_paths.install()

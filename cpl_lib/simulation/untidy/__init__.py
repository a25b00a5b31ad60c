"""The benchmark of the default rule, on synthetic outcomes that look like real studies."""

from cpl_lib.simulation.untidy.design import roles
from cpl_lib.simulation.untidy.study import DESIGNS, RESULTS, STUDY, Case, run
from cpl_lib.simulation.untidy.views import (
    as_table,
    comparison,
    coverage_by_design,
    geometric_mean,
    plot_comparison,
)
from cpl_lib.simulation.views import coverage

__all__ = [
    "DESIGNS",
    "RESULTS",
    "STUDY",
    "Case",
    "as_table",
    "comparison",
    "coverage",
    "coverage_by_design",
    "geometric_mean",
    "plot_comparison",
    "roles",
    "run",
]

"""A fit, its summary, and its plots."""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.method.plots import plot_grid
    from cpl_lib.results.fit import PolicyFit
    from cpl_lib.results.plots import plot_dose_response, plot_overlap, plot_stability
    from cpl_lib.results.question_plots import plot_curves, plot_frontier, plot_groups
    from cpl_lib.rules.plots import plot_policy, sweep
    from cpl_lib.support.drawing import BLUE, GREY, ORANGE, draw_band, panels

__getattr__, __dir__, __all__ = on_first_use(__name__)

"""A fit, its summary, and its plots."""

from cpl_lib.results.fit import PolicyFit
from cpl_lib.results.plots import (
    BLUE,
    GREY,
    ORANGE,
    draw_band,
    panels,
    plot_dose_response,
    plot_grid,
    plot_policy,
    plot_stability,
    sweep,
)

__all__ = [
    "BLUE",
    "GREY",
    "ORANGE",
    "PolicyFit",
    "draw_band",
    "panels",
    "plot_dose_response",
    "plot_grid",
    "plot_policy",
    "plot_stability",
    "sweep",
]

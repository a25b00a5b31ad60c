"""Pictures of a whole fit. Each function returns a matplotlib figure."""

from typing import Any

from matplotlib.figure import Figure

from cpl_lib.method.diagnostics import constant_dose_curve
from cpl_lib.method.plots import plot_grid
from cpl_lib.results.fit import PolicyFit
from cpl_lib.rules.plots import draw_rule, plot_policy, rule_panels, sweep, transform
from cpl_lib.rules.policy import Policy
from cpl_lib.support.drawing import BLUE, GREEN, GREY, ORANGE, PALETTE, draw_band, literal, panels
from cpl_lib.support.errors import require_between
from cpl_lib.tables.columns import Scales

RELEASED_HERE = (GREEN, PALETTE, plot_grid, plot_policy, sweep)  # so they stay importable


def outcome_label(scales: Scales) -> str:
    with_cost = ", plus cost" if scales.minimise else ", net of cost"
    return literal(scales.outcome + (with_cost if scales.cost or scales.cost_column else ""))


def plot_stability(fit: PolicyFit, resamples: int = 30) -> Figure:
    """The `fit`'s rule among so many bootstrap `resamples`, and those chosen without each fold.

    Example, after that of `learn_policy`:
        >>> figure = cpl.plot_stability(fit, resamples=5)
    """
    figure, axes, centre = rule_panels(fit.policy, fit.sample.x)
    groups: list[tuple[str, list[Policy], dict[str, Any]]] = [
        (
            "bootstrap, same h and k",
            fit.resample(resamples),
            {"color": GREY, "alpha": 0.35, "lw": 0.8},
        ),
        (
            "chosen without a fold",
            fit.evaluation.policies if fit.evaluation else [],
            {"color": ORANGE, "ls": "--"},
        ),
        ("learned rule", [fit.policy], {"color": BLUE, "lw": 2.4}),
    ]
    for label, rules, style in groups:
        for at, rule in enumerate(rules):
            draw_rule(axes, fit.policy, rule, centre, label=None if at else label, **style)
    figure.axes[0].legend(frameon=False, fontsize=8)
    return figure


def plot_dose_response(fit: PolicyFit, h: float | None = None) -> Figure:
    """The welfare of one dose for everybody on the `fit`'s scores, at the bandwidth `h`.

    By default that is the chosen one on the paper's grid, and a narrow one in the adaptive search.

    Example, after that of `learn_policy`:
        >>> figure = cpl.plot_dose_response(fit, h=0.1)
    """
    scores, h = fit.choice.scores, fit.choice.overlap_bandwidth if h is None else h
    require_between("h", h, 0, 1)
    figure, (ax,) = panels(size=(7, 3.8))
    scales, curve = scores.scales, constant_dose_curve(scores, h)
    draw_band(
        ax, curve.assign(welfare=scales.sign * curve.welfare), "one dose for all, with 95% band"
    )
    transform(ax, "x", scores.scales.treatment)
    ax.axhline(scales.sign * scores.mean(scores.y), color=GREY, lw=1, label="status quo")
    ax.set(xlabel=literal(scores.scales.treatment.name), ylabel=outcome_label(scales))
    ax.legend(frameon=False)
    return figure

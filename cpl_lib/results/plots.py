"""Plots of a whole fit: the stability of its rule, and the welfare of constant doses."""

from collections.abc import Sequence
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
    """The label of an axis that shows welfare."""
    if not (scales.cost or scales.cost_column):
        return literal(scales.outcome)
    return literal(scales.outcome + (", plus cost" if scales.minimise else ", net of cost"))


def plot_stability(fit: PolicyFit, resamples: int = 30) -> Figure:
    """Plot the rule together with its bootstrap refits, and the rules learned without each fold.

    Parameters
    ----------
    fit : PolicyFit
        The result of `learn_policy`.
    resamples : int, default 30
        The number of bootstrap samples. Each refit keeps the rule's class, h and k.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> figure = cpl.plot_stability(fit, resamples=5)
    """
    figure, axes, centre = rule_panels(fit.policy, fit.sample.x)

    def draw(rules: Sequence[Policy], label: str, **style: Any) -> None:
        for position, rule in enumerate(rules):
            draw_rule(axes, fit.policy, rule, centre, label=None if position else label, **style)

    draw(fit.resample(resamples), "bootstrap, same h and k", color=GREY, alpha=0.35, lw=0.8)
    if fit.evaluation is not None:
        draw(fit.evaluation.policies, "chosen without a fold", color=ORANGE, ls="--")
    draw([fit.policy], "learned rule", color=BLUE, lw=2.4)
    figure.axes[0].legend(frameon=False, fontsize=8)
    return figure


def plot_dose_response(fit: PolicyFit, h: float | None = None) -> Figure:
    """Plot the estimated welfare of giving everybody the same dose, against that dose.

    Parameters
    ----------
    fit : PolicyFit
        The result of `learn_policy`, whose scores give the estimates.
    h : float, optional
        The bandwidth, as a share of the range of doses. The default is the chosen bandwidth after
        a search of the paper's grid, and a narrow one after the adaptive search.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> figure = cpl.plot_dose_response(fit, h=0.1)
    """
    if h is None:
        h = fit.choice.overlap_bandwidth
    require_between("h", h, 0, 1)
    scores = fit.choice.scores
    scales = scores.scales
    curve = constant_dose_curve(scores, h)
    curve = curve.assign(welfare=scales.sign * curve.welfare)

    figure, (ax,) = panels(size=(7, 3.8))
    draw_band(ax, curve, "one dose for all, with 95% band")
    transform(ax, "x", scales.treatment)
    ax.axhline(scales.sign * scores.mean(scores.y), color=GREY, lw=1, label="status quo")
    ax.set(xlabel=literal(scales.treatment.name), ylabel=outcome_label(scales))
    ax.legend(frameon=False)
    return figure

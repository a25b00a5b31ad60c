"""Plots of a whole fit: the stability of its rule, the welfare of constant doses, and overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpl_lib.method.diagnostics import constant_dose_curve
from cpl_lib.method.plots import plot_grid
from cpl_lib.practice.nuisances.propensity import evaluation_bandwidth
from cpl_lib.practice.preparing.folds import shuffled_rows
from cpl_lib.results.checks import propensity_of
from cpl_lib.results.fit import PolicyFit
from cpl_lib.results.requirements import require_run
from cpl_lib.rules.plots import draw_rule, plot_policy, rule_panels, sweep, transform
from cpl_lib.rules.policy import Policy
from cpl_lib.support.drawing import BLUE, GREEN, GREY, ORANGE, PALETTE, draw_band, literal, panels
from cpl_lib.support.errors import require_between
from cpl_lib.tables.columns import Axis, Scales

MOST_POINTS = 2000
RELEASED_HERE = (GREEN, PALETTE, plot_grid, plot_policy, sweep)  # so they stay importable


def outcome_label(scales: Scales) -> str:
    """The label of an axis that shows welfare."""
    label = scales.title(scales.outcome)
    if [number for _, number in scales.outcome_coding] == [1, 0]:
        label += f":\nprobability of {scales.outcome_coding[0][0]!r}"
    if scales.cost or scales.cost_column:
        label += ", plus cost" if scales.minimise else ", net of cost"
    return literal(label)


def dose_label(scales: Scales) -> str:
    return literal(scales.title(scales.treatment.name))


def plot_stability(fit: PolicyFit, resamples: int = 30) -> Figure:
    """Plot the rule together with its bootstrap refits, and the rules learned without each fold.

    Parameters
    ----------
    fit : PolicyFit
        The result of `learn_policy`.
    resamples : int, default 30
        The number of bootstrap samples. Each refit keeps the rule's class, h and k, and the terms
        of the outcome model. Only the rules learned without a fold choose all of those again.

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

    draw(fit.resample(resamples), "bootstrap, with choices fixed", color=GREY, alpha=0.35, lw=0.8)
    if fit.evaluation is not None:
        draw(fit.evaluation.policies, "chosen without a fold", color=ORANGE, ls="--")
    draw([fit.policy], "learned rule", color=BLUE, lw=2.4)
    figure.axes[0].legend(frameon=False, fontsize=8)
    fixed = "the outcome model's terms" if fit.search == "adaptive" else "the nuisance models"
    note = f"The bootstrap keeps h, k and {fixed} fixed,\nso it understates the rule's instability."
    figure.supxlabel(note, fontsize=8, color=GREY)
    return figure


def plot_dose_response(fit: PolicyFit, h: float | None = None) -> Figure:
    """Plot the estimated welfare of giving everybody the same dose, against that dose.

    Parameters
    ----------
    fit : PolicyFit
        The result of `learn_policy`.
    h : float, optional
        By default, the plot shows `fit.dose_response()`, whose estimates and intervals are those
        of `evaluate_policy`. With `h`, it shows the search's own score at that bandwidth, which is
        a share of the range of doses. That band allows only for sampling error.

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
    scales = fit.sample.scales
    label = "one dose for all, with 95% band"
    if h is None and fit.run is not None:
        figure, (ax,) = panels(size=(7, 3.8))
        _draw_values(ax, fit.dose_response(), scales.treatment, label)
    else:  # a fit that an early release pickled lacks what the value's estimator needs
        h = fit.choice.overlap_bandwidth if h is None else h
        require_between("h", h, 0, 1)
        curve = constant_dose_curve(fit.choice.scores, h)
        figure, (ax,) = panels(size=(7, 3.8))
        draw_band(ax, curve.assign(welfare=scales.sign * curve.welfare), label)

    transform(ax, "x", scales.treatment)
    ax.axhline(scales.sign * fit.sample.mean(fit.sample.y), color=GREY, lw=1, label="status quo")
    ax.set(xlabel=dose_label(scales), ylabel=outcome_label(scales))
    ax.legend(frameon=False)
    return figure


def plot_overlap(fit: PolicyFit) -> Figure:
    """Plot the doses that similar units had, beside the doses that the rule gives them.

    The units are ordered by the dose that their covariates and controls predict, so similar units
    lie above each other. A rule's dose far from the grey points rests on extrapolation.

    Parameters
    ----------
    fit : PolicyFit
        The result of `learn_policy`. At most 2,000 of its rows are drawn.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> figure = cpl.plot_overlap(fit)
    """
    sample = require_run(fit)[0].valued
    axis = sample.scales.treatment
    propensity = propensity_of(fit)
    given = fit._rule_doses
    is_rare = propensity.unsupported(axis.to_unit(given).clip(0, 1), evaluation_bandwidth(sample))

    order = shuffled_rows(sample, fit.settings.seed)
    percentiles = np.empty(sample.n)
    by_prediction = order[np.argsort(propensity.stratum[order], kind="stable")]
    percentiles[by_prediction] = np.linspace(0, 100, sample.n)
    drawn = order[:MOST_POINTS]
    common = drawn[~is_rare[drawn]]
    rare = drawn[is_rare[drawn]]

    figure, (ax, margin) = panels(1, 2, size=(8, 4.2), sharey=True, width_ratios=[5, 1])
    observed = axis.from_unit(sample.t)
    ax.scatter(percentiles[drawn], observed[drawn], 9, GREY, alpha=0.4, lw=0, label="observed dose")
    ax.scatter(percentiles[common], given[common], 6, BLUE, lw=0, label="the rule's dose")
    if len(rare):
        label = f"the rule's dose, rare among similar units ({sample.mean(is_rare):.1%})"
        ax.scatter(percentiles[rare], given[rare], 14, ORANGE, marker="x", lw=0.8, label=label)
    transform(ax, "y", axis)
    ax.set(xlabel="percentile of the predicted dose", ylabel=dose_label(sample.scales))

    edges = axis.from_unit(np.linspace(-0.02, 1.02, 27))
    of_observed, _ = np.histogram(observed, edges, weights=sample.survey_weight)
    of_given, _ = np.histogram(given, edges, weights=sample.survey_weight)
    # Each has its own scale, since a constant rule's one bar would dwarf the observed doses.
    style: dict[str, Any] = {"edges": edges, "orientation": "horizontal"}
    margin.stairs(of_observed / of_observed.max(), color=GREY, alpha=0.4, fill=True, **style)
    margin.stairs(of_given / of_given.max(), color=BLUE, **style)
    margin.set(xlabel="relative frequency", xticks=[], ylim=edges[[0, -1]])
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9, markerscale=2)
    return figure


def _draw_values(ax: Axes, table: pd.DataFrame, axis: Axis, label: str) -> None:
    """A line and a band across each stretch of allowed doses, and an error bar at a lone dose."""
    starts = [low for low, _ in axis.allowed[1:]]
    stretches = np.searchsorted(starts, table.index + 1e-9 * axis.width)
    for number, (_, part) in enumerate(table.groupby(stretches)):
        ax.plot(part.index, part.estimate, ".-", color=BLUE, label=None if number else label)
        if len(part) == 1:
            ax.vlines(part.index, part.low, part.high, color=BLUE, alpha=0.3, lw=6)
        else:
            ax.fill_between(part.index, part.low, part.high, color=BLUE, alpha=0.18, lw=0)

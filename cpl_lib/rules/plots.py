"""The picture of a rule: its dose along each covariate, or its tree."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpl_lib.rules.account import used_columns
from cpl_lib.rules.classes.tree import Node, Split, Tree, leaves
from cpl_lib.rules.classes.wording import amount, sides
from cpl_lib.rules.policy import Policy
from cpl_lib.rules.text import given_tree
from cpl_lib.support.arrays import Array
from cpl_lib.support.drawing import BLUE, GREEN, GREY, ORANGE, literal, panels
from cpl_lib.tables.columns import Axis, Scales
from cpl_lib.tables.sample import Sample

MOST_PANELS = 6


class Fitted(Protocol):
    """A rule with the sample that it was learned from."""

    @property
    def policy(self) -> Policy: ...

    @property
    def sample(self) -> Sample: ...


def sweep(centre: Array, along: int, points: int = 101) -> Array:
    """Covariate vectors that run along one covariate, with the others held at `centre`."""
    x = np.tile(centre, (points, 1))
    x[:, along] = np.linspace(0, 1, points)
    return x


def plot_policy(rule: Fitted | Policy, others: Mapping[str, Any] | None = None) -> Figure:
    """Plot the rule's dose against each covariate.

    The other covariates are held at their medians, or at their midpoints if `rule` has no data. A
    tree is drawn as a tree, unless there are `others` to compare it with.

    Parameters
    ----------
    rule : PolicyFit or Policy
        The rule to draw.
    others : dict, optional
        Up to three rules to draw beside it, by their labels. They must be on the same scales, as
        the rules from `fit.resample` are.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> figure = cpl.plot_policy(fit, {"a refit": fit.resample(1)[0]})
    """
    policy, x = (rule, None) if isinstance(rule, Policy) else (rule.policy, rule.sample.x)
    as_tree = isinstance(policy.policy_class, Tree) and not others and not policy.scales.support
    if as_tree and isinstance(root := given_tree(policy), Split):
        return _draw_tree(root, policy.scales, getattr(rule, "sample", None))
    figure, axes, centre = rule_panels(policy, x)
    lines = [("learned rule", policy, {"color": BLUE, "lw": 2.2})]
    for (label, other), colour in zip((others or {}).items(), [ORANGE, GREEN, GREY]):
        lines.append((label, other, {"color": colour, "ls": "--"}))
    for label, each, style in lines:
        draw_rule(axes, policy, each, centre, label=label, **style)
    _draw_interactions(axes, policy, centre)
    if others:
        figure.axes[0].legend(frameon=False)
    return figure


def _draw_tree(root: Split, scales: Scales, sample: Sample | None) -> Figure:
    """From left to right, a row a leaf. With the sample, each leaf has its share of the people."""
    dose, rows = scales.treatment, iter(range(leaves(root)))
    figure, (ax,) = panels(size=(9, 0.8 + 0.6 * leaves(root)))

    def draw(node: Node, depth: int, reached: Any) -> float:
        if not isinstance(node, Split):
            words, row = f"{dose.name} = {amount(node, dose)}", next(rows)
            words += f"  ({sample.mean(reached):.0%} of people)" if sample else ""
            box = {"boxstyle": "round", "fc": "#E3F0F8", "ec": BLUE}
            ax.text(depth, row, literal(words), va="center", bbox=box)
            return row
        below = sample.x[:, node.column] <= node.threshold if sample else np.True_
        ends = [
            draw(each, depth + 1, reached & side) for each, side in zip(node[2:], (below, ~below))
        ]
        ax.plot([depth + 1, depth, depth, depth + 1], np.repeat(ends, 2), color=GREY)
        for words, end in zip(sides(scales.covariates[node.column], node.threshold), ends):
            ax.annotate(literal(words), (depth, end), (4, 4), textcoords="offset points")
        return float(np.mean(ends))

    draw(root, 0, np.True_)
    columns, longest = ax.dataLim.x1 + 1, max(len(each.get_text()) for each in ax.texts)
    figure.set_figwidth(0.3 + 0.08 * longest * columns)
    ax.set(xlim=(-0.03, columns), ylim=(leaves(root) - 0.6, -0.7))
    ax.set_axis_off()
    return figure


def rule_panels(policy: Policy, x: Array | None) -> tuple[Figure, dict[int, Axes], Array]:
    """A panel for each covariate, or among many for each that the rule uses; and the centre."""
    d, dose = len(policy.scales.covariates), policy.scales.treatment
    used = sorted(used_columns(policy)) or [0]
    shown = list(range(d)) if d <= MOST_PANELS else used
    centre = np.full(d, 0.5) if x is None else np.quantile(x, 0.5, axis=0, method="lower")
    count = len(shown)
    figure, axes = panels(-(-count // 3), min(count, 3), sharey=True)
    for ax, axis in zip(axes, (policy.scales.covariates[at] for at in shown)):
        transform(ax, "x", axis)
        transform(ax, "y", dose)
        ax.set(
            xlabel=literal(policy.scales.title(axis.name)),
            ylim=dose.from_unit(np.array([-0.04, 1.04])),
        )
        if axis.levels:
            ax.set_xticks(range(len(axis.levels)), map(literal, axis.levels))
    for ax in axes[count:]:
        ax.remove()
    for ax in axes[::3]:
        ax.set_ylabel(literal(policy.scales.title(dose.name)))
    if d > 1:
        held = "midpoints" if x is None else "medians"
        figure.suptitle(f"Dose along each covariate, with the others at their {held}", size=10)
    return figure, dict(zip(shown, axes)), centre


def transform(ax: Axes, side: str, axis: Axis) -> None:
    """Draw a variable with a long tail on the scale that the rule uses."""
    if axis.transformed:
        getattr(ax, f"set_{side}scale")("function", functions=(axis.to_unit, axis.from_unit))
        ticks = [float(f"{each:.2g}") for each in axis.from_unit(np.linspace(0.03, 0.97, 5))]
        getattr(ax, f"set_{side}ticks")(ticks, [f"{each:,.10g}" for each in ticks])


def draw_rule(
    axes: Mapping[int, Axes], policy: Policy, rule: Any, centre: Array, **style: Any
) -> None:
    for at, ax in axes.items():
        axis = policy.scales.covariates[at]
        x = sweep(centre, at, len(axis.levels) or 101)
        doses = policy.scales.treatment.from_unit(rule.unit_doses(x))
        ax.plot(axis.from_unit(x[:, at]), doses, marker="o" if axis.levels else None, **style)


def _draw_interactions(axes: Mapping[int, Axes], policy: Policy, centre: Array) -> None:
    """In each panel, the rule again at both ends of the covariate that changes it most."""
    for at, ax in axes.items():
        if (partner := policy.policy_class.partner(policy.parameters, at)) is not None:
            name = literal(policy.scales.covariates[partner].name)
            for end, place, dashes in (("lowest", 0.0, ":"), ("highest", 1.0, "-.")):
                moved = np.where(np.arange(len(centre)) == partner, place, centre)
                draw_rule(
                    {at: ax}, policy, policy, moved, color=GREY, ls=dashes, label=f"{end} {name}"
                )
            ax.legend(frameon=False, fontsize=8)

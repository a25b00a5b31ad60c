"""A rule in words, with whatever scale or limit its dose has."""

from dataclasses import replace
from typing import Any

import numpy as np

from cpl_lib.rules.account import label_table, short_account, step_table, used_columns, variables
from cpl_lib.rules.classes.tree import Node, Tree, merged, tree_text, unflatten
from cpl_lib.rules.classes.wording import amount, broken_line, number
from cpl_lib.rules.limits_text import HELD_BACK, fill_lines, own_limit_lines, support_lines
from cpl_lib.tables.columns import Axis

LEVEL = Axis("level", 0.0, 100.0)
NEARLY_ALL = 0.995  # of the range: so small a cut is lost in the printed rule's rounding
LONG = 700  # characters
WHERE = "  (in short: the rule's text() has the whole, and so does the file that save() writes)"


def rule_text(policy: Any, whole: bool = False) -> str:
    """The rule, followed by the limits that differ between units, and by any imputed values."""
    scales = policy.scales
    table = label_table(policy) if scales.support else None
    if table is None:
        lines = [_without_unit_limits(policy, whole), *support_lines(scales, whole)]
    else:  # it has the doses after the limits of support
        lines = [table, *_rare_labels(policy), HELD_BACK]
    return "\n".join([*lines, *own_limit_lines(scales), *fill_lines(scales, used_columns(policy))])


def _without_unit_limits(policy: Any, whole: bool) -> str:
    """A table, a tree or a formula. Unless the `whole` is wanted, a formula gives way to a short
    account if it is long, or if it adds and subtracts amounts for labels."""
    has_unit_limits = policy.scales.support or any(policy.scales.limit_columns)
    policy = replace(policy, scales=replace(policy.scales, support=()))
    scales, dose = policy.scales, policy.scales.treatment
    axes = [scales.covariates[each.columns[0]] for each in variables(policy)]
    if not axes:
        value = dose.from_unit(policy.unit_doses(np.zeros((1, len(scales.covariates)))))
        words = f"{dose.name} = {amount(dose.nearest_allowed(value)[0], dose)}"
        return words if has_unit_limits else f"{words} for everybody"
    if isinstance(policy.policy_class, Tree) and (len(axes) > 1 or not axes[0].seen):
        lines = [tree_text(given_tree(policy), scales)]
    elif table := label_table(policy) or step_table(policy):
        lines = [table]
    else:
        lines = [_formula(policy), *_limits(policy)]
        if not whole and (len("".join(lines)) > LONG or not all(each.ordered for each in axes)):
            lines = [short_account(policy), WHERE]
    return "\n".join([*lines, *_rare_labels(policy)])


def _rare_labels(policy: Any) -> list[str]:
    axes = [policy.scales.covariates[each.columns[0]] for each in variables(policy)]
    return [
        f"  (a rare or new label of {each.name} is treated as {each.seen[0]})"
        for each in axes
        if each.seen
    ]


def is_long(policy: Any) -> bool:
    """Whether it is too long to be followed by hand."""
    return len(_without_unit_limits(policy, whole=True)) > LONG


def given_tree(policy: Any) -> Node:
    """A tree with the doses that it gives in its leaves, after any limit and in their own units."""
    dose, root = policy.scales.treatment, unflatten(policy.parameters["nodes"])
    return merged(root, lambda leaf: dose.from_unit(policy.limited(np.array(leaf))))


def _formula(policy: Any) -> str:
    rules, parameters, scales = policy.policy_class, policy.parameters, policy.scales
    dose, d = scales.treatment, len(scales.covariates)
    if rules.jumps or not dose.transformed:
        return str(rules.describe(parameters, scales))
    if len(used := rules.used(parameters, d)) == 1:
        axis, knots = scales.covariates[used[0]], np.linspace(0, 1, 17)
        doses = dose.from_unit(rules.doses(parameters, np.tile(knots[:, None], d)))
        return f"{dose.name} by {axis.name}: {broken_line(axis, knots, doses, dose.bulk)}"
    levels, even = np.linspace(0, 1, 11), dose.straightened()
    lines = [
        rules.describe(parameters, replace(scales, treatment=LEVEL)),
        f"{dose.name} by level: {broken_line(LEVEL, levels, dose.from_unit(levels), dose.bulk)}",
        f"  (exactly: {even.name} = {even.low:.6g} + {even.width / 100:.6g} × level)",
    ]
    return "\n".join(lines)


def _limits(policy: Any) -> list[str]:
    dose, lines = policy.scales.treatment, []
    if abs(policy.stretch - 1) > 1e-4:
        least = number(dose.least, dose.bulk)
        lines.append(f"then, for the budget, {policy.stretch:.4f} times the part above {least}")
    if dose.allowed and np.ptp(dose.to_unit(np.array(dose.allowed)), axis=1).max() < NEARLY_ALL:
        ends = (dict.fromkeys(amount(each, dose) for each in pair) for pair in dose.allowed)
        stretches = " or ".join(" to ".join(pair) for pair in ends)
        given = policy.scales.allowed_doses or dose.only
        which = "allowed dose" if given else "dose that the data cover"
        lines.append(f"then the nearest {which}: {stretches}")
    return lines

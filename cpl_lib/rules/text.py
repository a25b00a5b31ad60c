"""A rule in words, with whatever scale or limit its dose has.

A printed rule either gives the doses of `predict`, up to their rounding, or says that it is a
summary. The whole rule is never a summary.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from cpl_lib.rules.account import label_table, short_account, step_table, used_columns, variables
from cpl_lib.rules.classes.tree import Node, Tree, merged, tree_text, unflatten
from cpl_lib.rules.classes.wording import amount
from cpl_lib.rules.formulas import can_jump, exact_formula, is_curved, rounded_formula
from cpl_lib.rules.limits_text import HELD_BACK, fill_lines, own_limit_lines, support_lines
from cpl_lib.support.text_table import Part
from cpl_lib.tables.columns import Axis

LONG = 700  # characters
SUMMARY = "  (this is only a summary: the rule's text() gives the exact rule)"


def rule_text(policy: Any, whole: bool = False) -> str:
    return "\n".join(map(str, rule_parts(policy, whole)))


def rule_parts(policy: Any, whole: bool = False) -> list[Part]:
    """The rule, followed by the limits that differ between units, and by any imputed values."""
    scales = policy.scales
    table = label_table(policy) if scales.support else None
    if table is None:
        parts = [*_without_unit_limits(policy, whole), *support_lines(scales, whole)]
    else:  # it has the doses after the limits of support
        parts = [table, *_rare_labels(policy), HELD_BACK]
    parts += [*own_limit_lines(scales), *fill_lines(scales, used_columns(policy))]
    if not whole and parts != rule_parts(policy, whole=True):
        parts.append(SUMMARY)
    return parts


def is_summary(policy: Any) -> bool:
    """Whether printing the rule shows less than the whole of it."""
    return rule_parts(policy)[-1] == SUMMARY


def is_long(policy: Any) -> bool:
    """Whether it is too long to be followed by hand."""
    policy = _without_support(policy)
    return len(str(_as_list_of_doses(policy) or rounded_formula(policy))) > LONG


def given_tree(policy: Any) -> Node:
    """A tree with the doses that it gives in its leaves, after any limit and in their own units."""
    dose, root = policy.scales.treatment, unflatten(policy.parameters["nodes"])
    return merged(root, lambda leaf: dose.from_unit(policy.limited(np.array(leaf))))


def _without_unit_limits(policy: Any, whole: bool) -> list[Part]:
    has_unit_limits = policy.scales.support or any(policy.scales.limit_columns)
    policy = _without_support(policy)
    listed = _as_list_of_doses(policy)
    if not _axes(policy) and not has_unit_limits:
        listed = f"{listed} for everybody"
    parts = [listed] if listed else _as_formula(policy, whole)
    return [*parts, *_rare_labels(policy)]


def _as_list_of_doses(policy: Any) -> Part | None:
    """One dose, a tree or a table, if the rule can be written as one of those."""
    scales, dose = policy.scales, policy.scales.treatment
    axes = _axes(policy)
    if not axes:
        value = dose.from_unit(policy.unit_doses(np.zeros((1, len(scales.covariates)))))
        return f"{dose.name} = {amount(dose.nearest_allowed(value)[0], dose)}"
    if isinstance(policy.policy_class, Tree) and (len(axes) > 1 or not axes[0].seen):
        return tree_text(given_tree(policy), scales)
    return label_table(policy) or step_table(policy)


def _as_formula(policy: Any, whole: bool) -> list[Part]:
    """The exact formula, if rounding could matter. Unless the `whole` is wanted, a formula gives
    way to a table of mean doses if it is long, or if it adds amounts for unordered labels."""
    rounded = rounded_formula(policy)
    exact = exact_formula(policy)
    is_readable = len(rounded) <= LONG and all(axis.ordered for axis in _axes(policy))
    if not is_readable:
        return [exact] if whole else short_account(policy)
    if is_curved(policy):
        return [exact if whole else rounded]
    if can_jump(policy):
        return [exact if whole or len(exact) <= LONG else rounded]
    return [rounded]


def _rare_labels(policy: Any) -> list[str]:
    return [
        f"  (a rare or new label of {axis.name} is treated as {axis.seen[0]})"
        for axis in _axes(policy)
        if axis.seen
    ]


def _axes(policy: Any) -> list[Axis]:
    """One for each of the user's columns that the rule may depend on."""
    return [policy.scales.covariates[each.columns[0]] for each in variables(policy)]


def _without_support(policy: Any) -> Any:
    return replace(policy, scales=replace(policy.scales, support=()))

"""A rule as a formula: rounded so that it is easy to read, or exact."""

from dataclasses import replace
from typing import Any

import numpy as np

from cpl_lib.rules.classes.base import Parameters, PolicyClass
from cpl_lib.rules.classes.wording import EXACT, ROUNDED, amount, broken_line, helper_axis, number
from cpl_lib.tables.columns import Axis, Scales

NEARLY_ALL = 0.995  # of the range: so small a cut is lost in a rounded formula
CONSTANT_DIGITS = EXACT + 2  # of a transformation


def can_jump(policy: Any) -> bool:
    """Whether a tiny change in a covariate, or in a coefficient, can change a dose by much."""
    return bool(policy.policy_class.jumps) or len(policy.scales.treatment.allowed) > 1


def is_curved(policy: Any) -> bool:
    """Whether straight lines in the user's units can only approximate the rule."""
    scales = policy.scales
    used = policy.policy_class.used(policy.parameters, len(scales.covariates))
    axes = [scales.treatment, *(scales.covariates[position] for position in used)]
    return any(axis.transformed for axis in axes)


def rounded_formula(policy: Any) -> str:
    """In the user's units. If the rule `is_curved`, the lines between its points approximate it."""
    rules, parameters, scales = policy.policy_class, policy.parameters, policy.scales
    dose, d = scales.treatment, len(scales.covariates)
    used = rules.used(parameters, d)
    if rules.jumps or not dose.transformed:
        lines = [rules.describe(parameters, scales)]
    elif len(used) == 1:
        axis, knots = scales.covariates[used[0]], np.linspace(0, 1, 17)
        doses = dose.from_unit(rules.doses(parameters, np.tile(knots[:, None], d)))
        lines = [f"{dose.name} by {axis.name}: {broken_line(axis, knots, doses, dose.bulk)}"]
    else:
        levels = np.linspace(0, 1, 11)
        level = helper_axis("level", scales)  # it stands for the transformed dose
        by_level = broken_line(level, levels, dose.from_unit(levels), dose.bulk)
        lines = [rules.describe(parameters, replace(scales, treatment=level))]
        lines.append(f"{dose.name} by {level.name}: {by_level}")
    return "\n".join([*lines, *_budget_lines(policy, ROUNDED), *_allowed_lines(policy, ROUNDED)])


def exact_formula(policy: Any) -> str:
    """With every digit that matters, and in the transformed variables that the rule works with."""
    rules, parameters, dose = policy.policy_class, policy.parameters, policy.scales.treatment
    axes = tuple(axis.straightened(CONSTANT_DIGITS) for axis in policy.scales.covariates)
    scales = replace(policy.scales, covariates=axes)
    if rules.jumps or not dose.transformed:
        lines = [_with_every_digit(rules, parameters, scales)]
    else:
        even = dose.straightened()
        level = helper_axis("level", policy.scales)
        constants = (*dose.bend, even.low, even.width / level.width)
        centre, scale, start, slope = (f"{each:.{CONSTANT_DIGITS}g}" for each in constants)
        lines = [_with_every_digit(rules, parameters, replace(scales, treatment=level))]
        lines.append(f"{dose.name} = {centre} + {scale} × sinh({start} + {slope} × {level.name})")
    return "\n".join([*lines, *_budget_lines(policy, EXACT), *_allowed_lines(policy, EXACT)])


def _with_every_digit(rules: PolicyClass, parameters: Parameters, scales: Scales) -> str:
    if type(rules).describe is not PolicyClass.describe:  # a user's class has its own words
        return rules.describe(parameters, scales)
    return rules.formula(parameters, scales, EXACT)


def _budget_lines(policy: Any, digits: int) -> list[str]:
    dose = policy.scales.treatment
    if abs(policy.stretch - 1) <= 0.1 ** (digits + 1):
        return []
    least = number(dose.least, dose.bulk, digits)
    factor = f"{policy.stretch:.{digits + 1}f}"
    line = f"then, for the budget, multiply the excess over {least} by {factor}"
    if policy.stretch > 1:
        line += f", up to {number(dose.high, dose.bulk, digits)}"
    return [line]


def _allowed_lines(policy: Any, digits: int) -> list[str]:
    dose = policy.scales.treatment
    if not dose.allowed:
        return []
    widest = np.ptp(dose.to_unit(np.array(dose.allowed)), axis=1).max()
    if len(dose.allowed) == 1 and widest >= (NEARLY_ALL if digits == ROUNDED else 1):
        return []
    is_users_choice = policy.scales.allowed_doses or dose.only
    which = "allowed dose" if is_users_choice else "dose that the data cover"
    if dose.transformed and len(dose.allowed) > 1 and digits == EXACT:
        which += f", measuring distance on the scale {dose.straightened(CONSTANT_DIGITS).name}"
    return [f"then the nearest {which}: {allowed_words(dose, digits)}"]


def allowed_words(dose: Axis, digits: int = ROUNDED) -> str:
    """Such as '0 or 5 to 40'."""
    ends = (dict.fromkeys(amount(each, dose, digits) for each in pair) for pair in dose.allowed)
    return " or ".join(" to ".join(pair) for pair in ends)

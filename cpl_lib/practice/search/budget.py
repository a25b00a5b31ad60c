"""A cap on the mean dose, which any search meets by charging for each unit of dose.

The problem  max W(π)  subject to  E[π(X)] ≤ B  has the Lagrangian  W(π) - λ (E[π(X)] - B).  So the
search runs as usual with a further cost λ for each unit of dose, and bisection finds the smallest λ
at which the rule keeps to the budget. That λ is the budget's shadow price.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from cpl_lib.practice.search.base import Choice, PolicySearch
from cpl_lib.rules.policy import Policy
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.unit_limits import support_limits, within

BISECTIONS = 9
MOST_DOUBLINGS = 24
MOST_STRETCH = 2.0  # the largest factor by which a rule's doses are scaled up to spend the budget
WELFARE_COLUMNS = ["welfare", "cv_welfare", "test_welfare", "welfare_bound", "penalized_welfare"]


def choose_within_budget(search: PolicySearch) -> Choice:
    """The search's choice, under the sample's budget if it has one.

    The class, h and k are chosen once, at a price that roughly meets the budget. Only the rule is
    then refitted at other prices. Spending can jump as the price changes, so it may be that no
    price spends the budget exactly. Every rule that was fitted is therefore also stretched to spend
    it, and the affordable rule with the highest welfare is returned.
    """
    sample = search.task.sample
    budget = sample.scales.budget
    if budget is None:
        return search.choose(0.0)

    first_price = _smallest_price(lambda price: search.demand(price) > budget, sample)
    choice = search.choose(first_price)
    if first_price == 0 and spending(choice.policy, sample) <= budget:
        return choice

    fitted: list[Policy] = []

    def overspends(price: float) -> bool:
        fitted.extend(search.refit(choice, price))
        return spending(fitted[-1], sample) > budget

    shadow_price = _smallest_price(overspends, sample, first_price)
    if shadow_price > 0:
        affordable = [stretched(each, sample, budget, MOST_STRETCH) for each in fitted]
        affordable += [each for each in fitted if spending(each, sample) <= budget]
    else:
        affordable = [fitted[-1]]

    scores = search.scores
    welfare = [scores.mean(scores.at(each.doses_on(scores), each.h)) for each in affordable]
    return replace(
        choice,
        policy=affordable[int(np.argmax(welfare))],
        shadow_price=shadow_price,
        grid=_with_budget_value(choice.grid, first_price * budget),
        classes=_with_budget_value(choice.classes, first_price * budget),
    )


def charged(sample: Sample, price: float) -> Sample:
    """The sample when each unit of dose costs a further `price`."""
    if price == 0:
        return sample
    own_price = sample.scales.cost * np.ones(sample.n) if sample.price is None else sample.price
    y = sample.y - price * sample.scales.treatment.from_unit(sample.t)
    return replace(sample, y=y, price=own_price + price)


def spending(policy: Policy, sample: Sample) -> float:
    """The rule's mean dose, in the treatment's units."""
    doses = sample.scales.treatment.from_unit(policy.doses_on(sample))
    return float(sample.mean(doses))


def stretched(policy: Policy, sample: Sample, budget: float, most: float = 1.0) -> Policy:
    """The rule with the largest `Policy.stretch`, up to `most`, that keeps to the budget."""
    unstretched = policy.policy_class.doses(policy.parameters, sample.x)
    of_support = support_limits(sample.x, policy.scales)
    dose = sample.scales.treatment

    def is_affordable(stretch: float) -> bool:
        doses = replace(policy, stretch=stretch).limited(unstretched)
        doses = within(within(doses, of_support, dose), sample.limits, dose)
        return sample.mean(dose.from_unit(doses)) <= budget

    if is_affordable(most):
        return replace(policy, stretch=most)
    low = 0.0
    high = most
    while high - low > 1e-6:
        middle = (low + high) / 2
        if is_affordable(middle):
            low = middle
        else:
            high = middle
    return replace(policy, stretch=low)


def _smallest_price(
    overspends: Callable[[float], bool], sample: Sample, first_guess: float = 0.0
) -> float:
    """Nearly the smallest price that does not overspend, by doubling and then by bisection."""
    if not overspends(0.0):
        return 0.0
    doses = sample.scales.treatment.from_unit(sample.t)
    low = 0.0
    high = first_guess or 0.05 * (sample.y.std() or 1.0) / doses.std()
    for _ in range(MOST_DOUBLINGS):
        if not overspends(high):
            break
        low = high
        high = 2 * high
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if overspends(middle):
            low = middle
        else:
            high = middle
    return high


def _with_budget_value(grid: pd.DataFrame, amount: float) -> pd.DataFrame:
    """Add λB to each welfare, so that a rule pays only for what it spends beyond the budget."""
    return grid.assign(**{name: grid[name] + amount for name in WELFARE_COLUMNS if name in grid})

"""A cap on the mean dose, met in any search by charging each unit its shadow price."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from cpl_lib.practice.search.base import Choice, PolicySearch
from cpl_lib.rules.policy import Policy
from cpl_lib.tables.sample import Sample

HALVINGS, MOST_DOUBLINGS = 9, 24
MOST_STRETCH = 2.0
WELFARE_COLUMNS = ["welfare", "cv_welfare", "test_welfare", "welfare_bound", "penalized_welfare"]


def choose_within_budget(search: PolicySearch) -> Choice:
    """The cell is chosen at the price that about meets the budget, and then refitted at others.

    Spending can jump with the price, so no price need spend the budget exactly. So each rule met
    on the way is stretched to spend it, and the best is kept.
    """
    sample, scores = search.task.sample, search.scores
    if (budget := sample.scales.budget) is None:
        return search.choose(0.0)
    start = _least_price(lambda price: search.demand(price) > budget, sample)
    choice, met = search.choose(start), list[Policy]()
    if start == 0 and spending(choice.policy, sample) <= budget:
        return choice

    def over(price: float) -> bool:
        met.extend(search.refit(choice, price))
        return spending(met[-1], sample) > budget

    price, options = _least_price(over, sample, start), met[-1:]
    if price > 0:
        options = [stretched(each, sample, budget, MOST_STRETCH) for each in met]
        options += [each for each in met if spending(each, sample) <= budget]
    welfare = [scores.mean(scores.at(each.unit_doses(scores.x), each.h)) for each in options]
    return replace(
        choice,
        policy=options[int(np.argmax(welfare))],
        shadow_price=price,
        grid=_refunded(choice.grid, start * budget),
        classes=_refunded(choice.classes, start * budget),
    )


def charged(sample: Sample, price: float) -> Sample:
    if price == 0:
        return sample
    own = sample.scales.cost * np.ones(sample.n) if sample.price is None else sample.price
    y = sample.y - price * sample.scales.treatment.from_unit(sample.t)
    return replace(sample, y=y, price=own + price)


def spending(policy: Policy, sample: Sample) -> float:
    return float(sample.mean(sample.scales.treatment.from_unit(policy.unit_doses(sample.x))))


def stretched(policy: Policy, sample: Sample, budget: float, most: float = 1.0) -> Policy:
    """The rule with the largest stretch, up to `most`, that keeps to the budget."""
    doses, dose = policy.policy_class.doses(policy.parameters, sample.x), sample.scales.treatment

    def within(stretch: float) -> bool:
        given = replace(policy, stretch=stretch).limited(doses)
        return sample.mean(dose.from_unit(given)) <= budget

    low, high = (most, most) if within(most) else (0.0, most)
    while high - low > 1e-6:
        middle = (low + high) / 2
        low, high = (middle, high) if within(middle) else (low, middle)
    return replace(policy, stretch=low)


def _least_price(over: Callable[[float], bool], sample: Sample, start: float = 0.0) -> float:
    """Close to the least price at which spending is not `over` the budget, by bisection."""
    if not over(0.0):
        return 0.0
    doses = sample.scales.treatment.from_unit(sample.t)
    low, high = 0.0, start or 0.05 * (sample.y.std() or 1.0) / doses.std()
    for _ in range(MOST_DOUBLINGS):
        if not over(high):
            break
        low, high = high, 2 * high
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if over(middle) else (low, middle)
    return high


def _refunded(grid: pd.DataFrame, amount: float) -> pd.DataFrame:
    """With the budget's price added back, a rule pays only for what it spends beyond the budget."""
    return grid.assign(**{name: grid[name] + amount for name in WELFARE_COLUMNS if name in grid})

"""What a reader must know before seeing the rule: that it depends on a few rows, or is chance."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpl_lib.practice.inference.diagnostics import NOTABLE_SHARE
from cpl_lib.practice.inference.value import OVER_CONSTANT, OVER_STATUS_QUO, WELFARE
from cpl_lib.practice.nuisances.smooth.rare_events import Split
from cpl_lib.results.layout import Line
from cpl_lib.rules.classes.wording import number
from cpl_lib.rules.text import rule_parts

if TYPE_CHECKING:
    from cpl_lib.results.fit import PolicyFit

# Two rules differ if their doses differ, on average, by over this share of the doses' range.
DIFFERENT_RULE = 0.1
FEW_EVENTS = 100


def caveats(fit: "PolicyFit") -> list[Line]:
    """The lines of the summary's section "Read this first"."""
    lines = [Line("No comparison", text) for text in fit.about_data.determined_dose]
    lines += [Line("Rare events", text) for text in _rare_events_decide(fit)]
    about_outliers = outliers_decide(fit)
    lines += [Line("Outliers", text) for text in about_outliers]
    if about_outliers and fit.other_way is not None:
        lines.append(_one_way(fit, fit.other_way, " (used)"))
        lines.append(_one_way(fit.other_way, fit, ""))
    return lines + [Line("Tailoring", text) for text in _no_gain_from_tailoring(fit)]


def with_interval(fit: "PolicyFit", name: str) -> str:
    """One row of `fit.value`, in words, with as many decimals as suit the outcome."""
    row = fit.value.loc[name]
    scale = (fit.sample.y.std() or 1.0) / 2
    interval = f"{number(row.low, scale)} to {number(row.high, scale)}"
    return f"{number(row.estimate, scale)} (95% interval {interval})"


def outliers_decide(fit: "PolicyFit") -> list[str]:
    """A warning, if leaving out the outcome's outliers changes the rule or the sign of a gain."""
    other = fit.other_way
    if other is None:
        return []
    changes = []
    if _mean_dose_difference(fit, other) > DIFFERENT_RULE * fit.sample.scales.treatment.bulk:
        changes.append("the rule")
    if fit.evaluation is not None:
        changes += [f"the sign of the {name}" for name in reversed_gains(fit.value, other.value)]
    if not changes:
        return []
    action = "keeps them" if fit.sample.n > other.sample.n else "leaves them out"
    return [
        f"Leaving out the outliers of {fit.sample.scales.outcome!r} changes "
        f"{' and '.join(changes)}, so the result depends on whether they are real. This fit "
        f"{action}. If they are real, use outliers='keep'. If they are errors, correct them or use "
        "outliers='trim'."
    ]


def reversed_gains(first: pd.DataFrame, second: pd.DataFrame) -> list[str]:
    """The gains whose signs differ between two tables. At least one interval must exclude zero."""
    either_excludes_zero = (first.low * first.high > 0) | (second.low * second.high > 0)
    differ = either_excludes_zero & (first.estimate * second.estimate < 0)
    return [name for name in first.index.drop(WELFARE) if differ[name]]


def _rare_events_decide(fit: "PolicyFit") -> list[str]:
    """A warning, if a few huge outcomes leave it open whether the rule beats the status quo."""
    outcomes = fit.sample.gross
    split = Split.find(outcomes)
    if split is None or (fit.evaluation is not None and fit.value.low[OVER_STATUS_QUO] > 0):
        return []
    excess = split.excess(outcomes)
    are_predictable = fit.choice.model is not None and not fit.choice.model.risks
    if are_predictable or np.count_nonzero(excess) > FEW_EVENTS:
        return []
    share = min(excess @ excess / np.sum((outcomes - split.median) ** 2), 0.99)
    if fit.evaluation is None:
        evidence = "Its value was not estimated, so nothing shows that it beats the status quo."
    else:
        gain = with_interval(fit, OVER_STATUS_QUO)
        evidence = f"Its gain over the status quo is {gain}, so it may do harm."
    return [
        f"Only {np.count_nonzero(excess):,} rare outcomes account for at least "
        f"{np.floor(100 * share):.0f}% of the variance of {fit.sample.scales.outcome!r}. So few "
        "events say little about how their risk changes with the dose, and the rule depends on "
        f"that. {evidence} Do not act on it without more data, or outside knowledge of the risk."
    ]


def _mean_dose_difference(fit: "PolicyFit", other: "PolicyFit") -> float:
    """The mean absolute difference between the two rules' doses, on the rows that both used."""
    ours = fit._rule_doses[np.isin(fit.sample.rows, other.sample.rows)]
    theirs = other._rule_doses[np.isin(other.sample.rows, fit.sample.rows)]
    return float(np.abs(ours - theirs).mean())


def _one_way(fit: "PolicyFit", other: "PolicyFit", mark: str) -> Line:
    """The rule and the gains of `fit`, labelled by whether it has the outliers."""
    label = "With them" if fit.sample.n > other.sample.n else "Without them"
    parts = rule_parts(fit.policy)
    if fit.evaluation is not None:
        gains = fit.value.index.drop(WELFARE)
        parts += [f"{name.capitalize()}: {with_interval(fit, name)}" for name in gains]
    return Line(label + mark, parts)


def _no_gain_from_tailoring(fit: "PolicyFit") -> list[str]:
    if fit.evaluation is None or fit.value.low[OVER_CONSTANT] > 0:
        return []
    words = _against_constant(fit)
    if fit.value.low[OVER_STATUS_QUO] <= 0:
        words += " The data show no clear gain over the status quo either."
    return [words]


def _against_constant(fit: "PolicyFit") -> str:
    """How a rule that does not clearly beat the best constant dose compares with it."""
    verdict = "These data cannot tell tailoring apart from giving one dose to everybody."
    if np.ptp(fit._rule_doses) == 0:
        return verdict
    gain = f"The gain over the best constant dose is {with_interval(fit, OVER_CONSTANT)}"
    if fit.diagnostics.held_back_share >= NOTABLE_SHARE:
        return (
            f"These data show no gain over giving one dose to everybody. {gain}. The rule keeps "
            "each unit within the doses that similar units had. The constant dose has no such "
            "limit, so the estimate for the constant may rest on extrapolation."
        )
    if fit.value.high[OVER_CONSTANT] < 0:
        verdict = "One dose for all does better than this rule."
    return f"{verdict} {gain}, so the differences between the rule's doses may be due to chance."

"""What a reader must know before seeing the rule: that it depends on a few rows, or is chance."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpl_lib.practice.inference.value import OVER_CONSTANT, OVER_STATUS_QUO, WELFARE
from cpl_lib.results.layout import Line
from cpl_lib.rules.classes.wording import number

if TYPE_CHECKING:
    from cpl_lib.results.fit import PolicyFit

# Two rules differ if their doses differ, on average, by over this share of the doses' range.
DIFFERENT_RULE = 0.1


def caveats(fit: "PolicyFit") -> list[Line]:
    """The lines of the summary's section "Read this first"."""
    lines = [Line("Outliers", text) for text in outliers_decide(fit)]
    if lines and fit.other_way is not None:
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


def _mean_dose_difference(fit: "PolicyFit", other: "PolicyFit") -> float:
    """The mean absolute difference between the two rules' doses, on the rows that both used."""
    ours = fit._rule_doses[np.isin(fit.sample.rows, other.sample.rows)]
    theirs = other._rule_doses[np.isin(other.sample.rows, fit.sample.rows)]
    return float(np.abs(ours - theirs).mean())


def _one_way(fit: "PolicyFit", other: "PolicyFit", mark: str) -> Line:
    """The rule and the gains of `fit`, labelled by whether it has the outliers."""
    label = "With them" if fit.sample.n > other.sample.n else "Without them"
    text = [repr(fit.policy)]
    if fit.evaluation is not None:
        gains = fit.value.index.drop(WELFARE)
        text += [f"{name.capitalize()}: {with_interval(fit, name)}" for name in gains]
    return Line(label + mark, "\n".join(text))


def _no_gain_from_tailoring(fit: "PolicyFit") -> list[str]:
    if fit.evaluation is None or fit.value.low[OVER_CONSTANT] > 0:
        return []
    is_tailored = np.ptp(fit._rule_doses) > 0
    if is_tailored and fit.value.high[OVER_CONSTANT] < 0:
        sentences = ["One dose for all does better than this rule."]
    else:
        sentences = ["These data cannot tell tailoring apart from giving one dose to everybody."]
    if is_tailored:
        sentences.append(
            f"The gain over the best constant dose is {with_interval(fit, OVER_CONSTANT)}, so the "
            "differences between the rule's doses may be due to chance."
        )
    if fit.value.low[OVER_STATUS_QUO] <= 0:
        sentences.append("The data show no clear gain over the status quo either.")
    return [" ".join(sentences)]

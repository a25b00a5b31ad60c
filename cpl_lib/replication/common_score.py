"""One score on which every rule for JTPA is valued, whatever computation produced it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, Learners
from cpl_lib.replication import jtpa, published
from cpl_lib.replication.doubly_robust import DoublyRobust, rule_of_thumb
from cpl_lib.replication.exhibits import PAPERS_K
from cpl_lib.replication.least_squares import Estimate
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.sensitivity import Sensitivity
from cpl_lib.support.streams import assign_folds
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample

FOLDS = 3  # of the rules: each person's dose comes from a rule that was learned without their fold
MULTIPLE = 2  # of sd(T) n^(-1/5); Silverman's factor for this kernel is 2.34
Z = 1.96


def with_folds(raw: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Folds go on the whole file, so that a person keeps theirs under any sample cut."""
    return raw.assign(fold=assign_folds(len(raw), FOLDS, seed, "common score"))


def held_out(people: pd.DataFrame, learn: Callable[[int], Any]) -> Array:
    """Each person's weeks under `learn(fold)`, a rule that has not seen their fold."""
    weeks = np.empty(len(people))
    for fold, positions in people.groupby("fold").indices.items():
        weeks[positions] = learn(fold).predict(people.iloc[positions])
    return weeks


@dataclass(frozen=True)
class CommonScore:
    """The estimator of `doubly_robust` on the JTPA rows, in weeks and dollars net of cost."""

    data: pd.DataFrame
    judge: DoublyRobust  # the released name of `evaluation_score`
    constant: Any = None  # for each row, the best dose for everybody without its fold, on [0, 1]

    @property
    def evaluation_score(self) -> DoublyRobust:
        return self.judge

    @property
    def cost(self) -> float:
        return self.judge.scores.scales.cost

    @property
    def bandwidth(self) -> float:
        """In weeks."""
        return self.judge.h * self.judge.scores.scales.treatment.width

    @classmethod
    def of(cls, raw: pd.DataFrame, seed: int = 0, workers: Workers | None = None) -> Self:
        """On the paper's rows."""
        return cls.on(jtpa.cut(with_folds(raw, seed)), seed, workers or Workers())

    @classmethod
    def on(
        cls,
        rows: pd.DataFrame,
        seed: int,
        workers: Workers,
        controls: Sequence[str] = jtpa.CONTROLS,
        propensity: Any = None,
        outcome_model: Any = None,
    ) -> Self:
        """On these rows. The last two arguments replace a model, as they do in `learn_policy`.

        With a `propensity`, a weight divides by the density at the row's own dose, times the
        kernel's mass inside the range.
        """
        sample = jtpa.sample(rows, controls=controls)
        learners = _learners(rows, sample, controls, propensity, outcome_model)
        score = DoublyRobust.of(sample, learners, MULTIPLE, seed, workers)
        return cls(rows, score, _best_constant(score))

    def with_bandwidth(self, multiple: float) -> Self:
        """At another multiple of the rule-of-thumb bandwidth."""
        h = multiple * rule_of_thumb(self.judge.scores.t)
        return replace(self, judge=replace(self.judge, h=h), constant=None)

    def unit(self, weeks: Any) -> Array:
        """A dose beyond the paper's range is held at its end."""
        return np.clip(self.judge.scores.scales.treatment.to_unit(weeks), 0, 1)

    def held_out(self, learn: Callable[[int], Any]) -> Array:
        return held_out(self.data, learn)

    def weeks_given(self, weeks: Any) -> Array:
        """Each person's weeks under a rule, within the range. None is the status quo."""
        if weeks is None:
            return self.data.weeks.to_numpy()
        within_range = self.judge.scores.scales.treatment.from_unit(self.unit(weeks))
        return np.broadcast_to(within_range, len(self.data))

    def cost_saved(self, weeks: Any, instead_of: Any = None) -> Array:
        """For each person. This part of a gain is arithmetic, and needs no estimate."""
        return self.cost * (self.weeks_given(instead_of) - self.weeks_given(weeks))

    def effect(self, weeks: Any, instead_of: Any = None) -> Estimate:
        """The change in mean earnings from giving these weeks. None is the status quo."""
        net = self._terms(weeks) - self._terms(instead_of)
        return _mean(net - self.cost_saved(weeks, instead_of))

    def kernel_centre(self, weeks: float) -> float:
        """The mean of the observed weeks, under the weights that value one dose for everybody.

        At an end of the range the kernel has only one side, so this is about 3h/8 inside it.
        """
        weights = self.judge.weights(self.unit(weeks))
        return float(np.average(self.data.weeks, weights=weights))

    def contrast(self, weeks: Any, constant: float) -> tuple[Sensitivity, float]:
        """A rule's lead over one dose for everybody, and half the width of its 95% interval."""
        lead = Sensitivity.of(self.judge, self.unit(weeks), self.unit(constant))
        se = self.effect(weeks, constant).se
        return replace(lead, se=se), Z * se

    def value(self, weeks: Any) -> dict[str, float]:
        """Welfare, and the gain over the status quo, with 95% intervals. None is the status quo.

        The gain is the cost saved plus the effect on earnings.
        """
        welfare = _mean(self._terms(weeks))
        earnings = self.effect(weeks)
        saved = float(self.cost_saved(weeks).mean())
        gain = saved + earnings.value
        return {
            "held_out_weeks": float(self.weeks_given(weeks).mean()),
            "welfare": welfare.value,
            "se": welfare.se,
            "low": welfare.value - Z * welfare.se,
            "high": welfare.value + Z * welfare.se,
            "gain": gain,
            "gain_se": earnings.se,
            "gain_low": gain - Z * earnings.se,
            "gain_high": gain + Z * earnings.se,
            "cost_saved": saved,
        }

    def _terms(self, weeks: Any) -> Array:
        return self.judge.terms(None if weeks is None else self.unit(weeks))

    def published_weeks(self) -> Array:
        """Each person's weeks under the published rule, fitted without their fold."""
        return self.held_out(lambda fold: _published_rule(self.data[self.data.fold != fold]))

    def curve(self) -> pd.DataFrame:
        """The welfare of one dose for everybody, with its standard error."""
        doses = self.judge.scores.scales.treatment.from_unit(CURVE_DOSES)
        table = pd.DataFrame(map(self.value, doses))
        return table[["welfare", "se", "low", "high"]].assign(dose=doses)

    def references(self) -> pd.DataFrame:
        """The rules to compare with, as rows for the table of specifications."""
        data = self.data
        dose = self.judge.scores.scales.treatment
        constant = _best_constant(self.judge) if self.constant is None else self.constant
        best = dose.from_unit(constant)
        rules = {  # the weeks given by the rule from all the rows, and by the held-out rules
            "status quo": (data.weeks, None),
            "published rule": (_published_rule(data).predict(data), self.published_weeks()),
            "best constant": (best, best),
            "1 week for everybody": (1.0, 1.0),
            "11 weeks for everybody": (11.0, 11.0),
        }
        return pd.DataFrame(
            {"name": name, "kind": "reference", **jtpa.describe(weeks, dose), **self.value(held)}
            for name, (weeks, held) in rules.items()
        )


def _mean(terms: Array) -> Estimate:
    return Estimate(float(terms.mean()), float(terms.std(ddof=1) / np.sqrt(len(terms))))


def _best_constant(score: DoublyRobust) -> Array:
    """For each row, the single dose with the highest mean score outside that row's fold."""
    fold = score.scores.fold
    terms = np.array([score.at(dose) for dose in CURVE_DOSES])
    best = [terms[:, fold != each].mean(axis=1).argmax() for each in range(fold.max() + 1)]
    return CURVE_DOSES[best][fold]


def _learners(
    rows: pd.DataFrame, sample: Sample, controls: Sequence[str], propensity: Any, outcome_model: Any
) -> Learners:
    if propensity is None and outcome_model is None:
        return Learners(None, jtpa.LEARNERS.outcome)
    # Only a caller's own models need the toolkit. The report gives none.
    from cpl_lib.practice.nuisances.given import given_learners

    outcome_model = jtpa.LEARNERS.outcome if outcome_model is None else outcome_model
    features = [*jtpa.COVARIATES, *controls]
    return given_learners(rows, sample, propensity, outcome_model, features)[0]


def _published_rule(rows: pd.DataFrame) -> Policy:
    program = published.Program.of(rows, published.RADEMACHER_COST)
    return program.solve(published.BANDWIDTHS[0], PAPERS_K["rademacher"])[0]

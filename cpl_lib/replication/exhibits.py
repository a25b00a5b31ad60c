"""The rules that the figures and the scorecard show, from either computation."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from cpl_lib.method.diagnostics import constant_dose_curve
from cpl_lib.method.fit import PaperFit
from cpl_lib.method.selection import best_bandwidths, best_cell, penalise
from cpl_lib.replication import published
from cpl_lib.replication.published_bias import PilotBound
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array

PAPERS_K = {"rademacher": 4, "holdout": 5}
FLAT = 0.05  # a rule that moves by fewer weeks than this is constant


@dataclass(frozen=True)
class Exhibit:
    """One computation under one penalty."""

    computation: str
    penalty: str
    grid: pd.DataFrame  # with h in weeks
    rules: dict[int, Policy]  # π̂ at each k's best bandwidth
    x: Array  # the rows that the rules were fitted on
    curve: pd.DataFrame | None = None  # the welfare of each constant dose, at the chosen h

    @classmethod
    def stated(cls, fit: PaperFit) -> Self:
        rules = {k: fit.choice.policies[h, k] for k, h in best_bandwidths(fit.grid).items()}
        grid = fit.grid.assign(h=fit.grid.h * fit.sample.scales.treatment.width)
        scores = fit.choice.scores
        curve = constant_dose_curve(scores, fit.h)
        return cls("stated", str(fit.settings.penalty), grid, rules, scores.x, curve)

    @classmethod
    def published(cls, program: published.Program, grid: pd.DataFrame, penalty: str) -> Self:
        grid = penalise(grid, penalty)
        rules = {k: program.solve(h, k)[0] for k, h in best_bandwidths(grid).items()}
        return cls("published", penalty, grid, rules, program.x)

    @property
    def shown_k(self) -> int:
        """The published figures are drawn at the paper's k, where the grid has it."""
        if self.computation == "published" and PAPERS_K[self.penalty] in self.rules:
            return PAPERS_K[self.penalty]
        return best_cell(self.grid)[1]

    @property
    def rule(self) -> Policy:
        return self.rules[self.shown_k]

    @property
    def name(self) -> str:
        return "Rademacher" if self.penalty == "rademacher" else "holdout"

    @property
    def caption(self) -> str:
        weeks = self.weeks()
        return (
            f"At k = {self.shown_k}, these {len(weeks):,} people get from {weeks.min():.1f} to "
            f"{weeks.max():.1f} weeks, and {weeks.mean():.2f} on average."
        )

    def as_plotted(self) -> Self:
        """With each rule as the authors' notebook draws it."""
        return replace(self, rules={k: published.as_plotted(r) for k, r in self.rules.items()})

    def weeks(self, x: Array | None = None, k: int | None = None) -> Array:
        rule = self.rule if k is None else self.rules[k]
        return rule.scales.treatment.from_unit(rule.unit_doses(self.x if x is None else x))


Pair = tuple[Exhibit, Exhibit]  # under the Rademacher and the holdout penalty
CORNERS = np.array([[1.0] * 3, [0.0] * 3])  # a decreasing rule's least and most


def extremes(*rules: Policy) -> tuple[float, float]:
    """The least and the most weeks that these rules give, over the whole cube."""
    weeks = np.concatenate([r.scales.treatment.from_unit(r.unit_doses(CORNERS)) for r in rules])
    return float(weeks.min()), float(weeks.max())


def colour_bar(data: pd.DataFrame) -> tuple[float, float]:
    """The ends of Figure 4's bar, at the authors' own h, k and split, whatever a run chose."""
    whole, train = published.Program.of(data, published.RADEMACHER_COST), published.split(data)[0]
    rules = [
        whole.solve(published.BANDWIDTHS[0], PAPERS_K["rademacher"])[0],
        train.solve(published.HOLDOUT_BANDWIDTHS[0], PAPERS_K["holdout"])[0],
    ]
    return extremes(*map(published.as_plotted, rules))


def published_pair(
    data: pd.DataFrame, ks: range, draws: int, holdout: float, seed: int, rerun: int = 0
) -> Pair:
    """The published computation. A `rerun` has other signs, another split, and one smaller h."""
    program, bias = published.Program.of(data, published.RADEMACHER_COST), PilotBound.of(data)
    bandwidths = (0.09, *published.BANDWIDTHS) if rerun else published.BANDWIDTHS
    grid = published.rademacher_grid(program, ks, draws, seed + rerun, bias, bandwidths)
    train, test = published.split(data, holdout, published.SPLIT_SEED + rerun)
    held = published.holdout_grid(train, test, ks, bias)
    return Exhibit.published(program, grid, "rademacher"), Exhibit.published(train, held, "holdout")

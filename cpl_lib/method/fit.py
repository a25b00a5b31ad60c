"""One run of the paper's method, with nothing of the toolkit around it."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from cpl_lib.method.bias import allowance_for_curve
from cpl_lib.method.fourier import fit_marginals
from cpl_lib.method.nuisances.crossfit import Learners
from cpl_lib.method.procedure import Choice, bias_term, choose_policy
from cpl_lib.method.selection import best_cell, penalise
from cpl_lib.method.settings import PaperSettings
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample


@dataclass(frozen=True, repr=False, eq=False)
class PaperFit:
    """The rule that the paper's method chose, with its sample and its settings."""

    choice: Choice
    sample: Sample
    settings: PaperSettings

    @classmethod
    def of(
        cls,
        sample: Sample,
        learners: Learners,
        settings: PaperSettings,
        workers: Workers | None = None,
    ) -> Self:
        """Run `procedure.choose_policy` on the sample."""
        choice = choose_policy(sample, learners, settings, workers or Workers())
        return cls(choice, sample, settings)

    @property
    def policy(self) -> Policy:
        return self.choice.policy

    @property
    def grid(self) -> pd.DataFrame:
        """A row for each (h, k) pair, with its welfare and each term of its penalty."""
        return self.choice.grid

    @property
    def h(self) -> float:
        """The chosen bandwidth, as a share of the treatment's range."""
        return self.policy.h

    @property
    def bandwidth(self) -> float:
        """The chosen bandwidth, in the treatment's units."""
        return self.h * self.sample.scales.treatment.width

    @property
    def k(self) -> int:
        return self.policy.k

    def predict(self, data: pd.DataFrame) -> Array:
        """A dose for each row, in the treatment's units."""
        return self.policy.predict(data)

    def with_end_correction(self) -> Self:
        """The same run with our boundary correction.

        The correction leaves r̂ and the candidate rules as they are, so nothing is refitted.
        A known bound is used as it was given.
        """
        bias = self.choice.bias
        has_estimated_term = bias.estimated and not self.choice.penalty.stands_alone
        if self.settings.end_correction or not has_estimated_term:
            return self
        settings = replace(self.settings, end_correction=True)
        estimating, _ = self.choice.penalty.split(self.sample, settings.seed)
        curve = fit_marginals(estimating.t, estimating.y, settings.seed, estimating).curve
        allowance = allowance_for_curve(curve, estimating.n, bias.r, bias.kernel)
        bias = replace(bias, V=float(bias.V + allowance))
        term = bias_term(self.grid.h, estimating, bias, settings)
        grid = penalise(self.grid.assign(bias_bound=term), self.choice.penalty.name)
        policy = self.choice.policies[best_cell(grid)]
        choice = replace(self.choice, policy=policy, grid=grid, bias=bias)
        return replace(self, choice=choice, settings=settings)

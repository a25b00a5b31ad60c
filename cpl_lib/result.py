"""What learn_policy returns."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from cpl_lib.common import Array
from cpl_lib.diagnostics import Diagnostics, cautions, diagnose
from cpl_lib.policy import Policy
from cpl_lib.procedure import Choice
from cpl_lib.sample import Sample
from cpl_lib.settings import Settings
from cpl_lib.summary import Section, as_html, as_text, summarise


@dataclass(frozen=True, repr=False, eq=False)
class PolicyFit:
    """A learned rule, the search that chose it, and how far the data support it."""

    choice: Choice
    sample: Sample
    settings: Settings
    dropped: int  # rows left out for missing values

    @property
    def policy(self) -> Policy:
        return self.choice.policy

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

    @property
    def grid(self) -> pd.DataFrame:
        """One row for each cell searched, in the outcome's units."""
        return self.choice.grid

    @property
    def left_out(self) -> pd.DataFrame:
        """The cells with VC > n h²."""
        return self.choice.left_out

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.choice)

    @property
    def warnings(self) -> list[str]:
        return cautions(self.choice, self.diagnostics)

    def predict(self, data: pd.DataFrame) -> Array:
        """A dose for each row, in the treatment's units. Columns are matched by name."""
        return self.policy.predict(data)

    def _sections(self) -> list[Section]:
        return summarise(self.choice, self.sample, self.settings, self.dropped)

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

"""A rule that gives each person a dose, in the user's units."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cpl_lib.classes.base import Parameters, PolicyClass
from cpl_lib.columns import Scales
from cpl_lib.common import Array


@dataclass(frozen=True, repr=False, eq=False)
class Policy:
    policy_class: PolicyClass
    parameters: Parameters
    scales: Scales
    h: float
    k: int

    def unit_doses(self, x: Array) -> Array:
        """π(x), with both x and the dose on [0, 1]."""
        return np.clip(self.policy_class.doses(self.parameters, x), 0, 1)

    def predict(self, data: pd.DataFrame) -> Array:
        """A dose for each row of the data, in the treatment's units."""
        dose = self.scales.treatment
        return np.minimum(dose.from_unit(self.unit_doses(self.scales.encode(data))), dose.high)

    def save(self, path: str | Path, note: str = "") -> None:
        """Write the rule as JSON, for load_policy."""
        from cpl_lib.saving import save_policy  # which needs this class

        save_policy(self, path, note)

    def __repr__(self) -> str:
        return self.policy_class.describe(self.parameters, self.scales)

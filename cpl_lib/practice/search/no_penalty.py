"""No penalty at all: the choice by welfare in sample, to compare the penalties with."""

from dataclasses import dataclass

import pandas as pd

from cpl_lib.method.fitting import Fits
from cpl_lib.method.penalties.base import Penalty, Problem


@dataclass(frozen=True)
class NoPenalty(Penalty):
    name = None
    stands_alone = True

    def overfitting(self, problem: Problem, fits: Fits) -> pd.DataFrame:
        return fits.grid[["h", "k"]]

    def describe(self) -> str:
        return "welfare alone, with no penalty"

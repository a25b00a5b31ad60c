"""Whether a table holds the rows that chose a rule, in any order."""

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array
from cpl_lib.tables.sample import Sample

NOTABLE_SHARE = 0.05  # of the rows, beyond those that match by chance


def shares_rows(fitted: Sample, sample: Sample, x: Array) -> bool:
    """Whether `sample` repeats rows of `fitted`. `x` holds its covariates on the fitted scales.

    Rows of coarse data match by chance. A new row matches some fitted row about as often as one
    fitted row matches another. So only the matches beyond that rate count, unless the two tables
    are the same.
    """
    old = _row_hashes(fitted, fitted.x, fitted)
    new = _row_hashes(sample, x, fitted)
    if np.array_equal(np.sort(old), np.sort(new)):
        return True
    chance = old.duplicated(keep=False).mean()
    standard_error = np.sqrt(chance * (1 - chance) * (2 / len(old) + 1 / len(new)))
    return bool(new.isin(old).mean() > chance + NOTABLE_SHARE + 3 * standard_error)


def _row_hashes(sample: Sample, x: Array, reference: Sample) -> pd.Series:
    """A hash of each row's outcome, dose and covariates, to six digits on the same scales."""
    outcome = sample.scales.sign * sample.gross / np.abs(reference.gross).max()
    dose = reference.scales.treatment.to_unit(sample.scales.treatment.from_unit(sample.t))
    # The offset keeps round numbers away from the points at which the floor jumps.
    values = np.floor(1e6 * np.column_stack([outcome, dose, x]) + np.pi / 10)
    return pd.util.hash_pandas_object(pd.DataFrame(values), index=False)

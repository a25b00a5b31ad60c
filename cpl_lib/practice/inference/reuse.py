"""Whether a table holds the rows that chose a rule, in any order."""

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array
from cpl_lib.tables.sample import Sample

NOTABLE = 0.05  # a share of the rows


def shares_rows(fitted: Sample, sample: Sample, x: Array) -> bool:
    """`x` holds the sample's covariates on the fitted scales.

    Coarse data match by chance. A new row has a twin among the fitted ones about as often as a
    fitted row has, so only matches beyond that count, or a match of the whole table.
    """
    old, new = _keys(fitted, fitted.x, fitted), _keys(sample, x, fitted)
    if np.array_equal(np.sort(old), np.sort(new)):
        return True
    chance = old.duplicated(keep=False).mean()
    noise = np.sqrt(chance * (1 - chance) * (2 / len(old) + 1 / len(new)))
    return bool(new.isin(old).mean() > chance + NOTABLE + 3 * noise)


def _keys(sample: Sample, x: Array, like: Sample) -> pd.Series:
    """A hash of each row's outcome, dose and covariates, short of their last digits."""
    outcome = sample.scales.sign * sample.gross / np.abs(like.gross).max()
    dose = like.scales.treatment.to_unit(sample.scales.treatment.from_unit(sample.t))
    # The offset keeps round numbers away from the points where rounding turns.
    values = np.floor(1e6 * np.column_stack([outcome, dose, x]) + np.pi / 10)
    return pd.util.hash_pandas_object(pd.DataFrame(values), index=False)

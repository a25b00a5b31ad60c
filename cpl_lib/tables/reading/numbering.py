"""Where each row of a table stood among its file's rows of data.

The file's rows are counted from 1, starting below the column names. Blank rows count, and so do any
others that the reader left out, such as subtotals.
"""

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array

SKIPPED = "skipped_rows"  # where read_table leaves the numbers of those rows, in `attrs`
ROW = "data row"  # the name of the index of a `numbered` table


def record_skipped(table: pd.DataFrame, numbers: Array) -> None:
    """`numbers` has an entry for each row that was kept."""
    if len(numbers) and numbers[-1] != len(numbers):
        skipped = np.setdiff1d(np.arange(1, numbers[-1]), numbers)
        # As one string, since pandas copies `attrs` at every step, and a long list would be slow.
        table.attrs[SKIPPED] = " ".join(map(str, skipped.tolist()))


def numbered(table: pd.DataFrame) -> pd.DataFrame:
    """A table straight from read_table, with the rows' numbers as its index."""
    skipped = np.array(table.attrs.get(SKIPPED, "").split(), dtype=int)
    numbers = np.setdiff1d(np.arange(1, len(table) + len(skipped) + 1), skipped)
    return table.set_axis(pd.Index(numbers, name=ROW))


def row_numbers(table: pd.DataFrame) -> Array:
    """Those of a `numbered` table, or else 1, 2, 3 and so on."""
    if table.index.name == ROW and table.index.is_unique:
        return table.index.to_numpy()
    return np.arange(1, len(table) + 1)

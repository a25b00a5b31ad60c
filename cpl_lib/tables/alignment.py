"""Matching what a user's function returns to the rows that it was given."""

import warnings
from typing import Any

import pandas as pd

from cpl_lib.support.errors import InputError, brief


def in_row_order(values: Any, rows: Any, source: str) -> Any:
    """The values without any index, in the order of the table `rows`.

    A Series or a DataFrame is matched by its index if that has the table's labels. It is matched by
    position if it has a fresh default index, as in `pd.Series(array)`. Any other index is refused.
    `source` names the function, for a message.
    """
    if not isinstance(values, pd.Series | pd.DataFrame):
        return values
    labels = rows.index if isinstance(rows, pd.DataFrame) else pd.RangeIndex(len(rows))
    index = values.index
    if index.equals(labels):
        return values.to_numpy()

    is_found = labels.to_flat_index().isin(index.to_flat_index())
    has_labels = index.is_unique and bool(is_found.all())
    is_numbered = index.equals(pd.RangeIndex(len(labels)))
    # Sorting the labels of a shuffled table also gives 0, 1, 2 and so on, but not as a RangeIndex.
    if is_numbered and (isinstance(index, pd.RangeIndex) or not has_labels):
        if has_labels and labels.is_unique:
            warnings.warn(
                f"{source} returned a Series with a default index, so it was matched to the rows "
                "by position. The table has the same index in another order. If you meant that "
                "index, return series.loc[table.index]. Otherwise, return series.to_numpy().",
                stacklevel=2,
            )
        return values.to_numpy()
    if has_labels:
        return values.reindex(labels).to_numpy()

    if index.is_unique:
        problem = f"lacks the table's index value {brief(labels[~is_found].tolist()[0])}"
    else:
        problem = "repeats some values, and is not the table's own index"
    raise InputError(
        f"{source} returned a Series whose index {problem}, so it cannot be matched to the rows. "
        "Return a Series with the table's index, or an array in the order of the table's rows."
    )

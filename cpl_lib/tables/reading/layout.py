"""Finding the table in a grid of cells: its header, and the rows and columns that hold data."""

import re

import pandas as pd

from cpl_lib.support.errors import InputError, require_integer
from cpl_lib.tables.reading.values import MISSING_NUMBER

SAMPLE_ROWS = 200


def name_columns(cells: pd.DataFrame, header_row: int | None) -> pd.DataFrame:
    """The rows below the header, without empty rows and columns. Empty cells are ''."""
    cells = cells.map(lambda cell: cell.strip() if isinstance(cell, str) else cell)
    filled = cells != ""
    cells = cells.loc[filled.any(axis=1), filled.any()]
    if len(cells) < 2:
        raise InputError("The file holds no table. It needs a row of names, and rows below it.")
    if header_row is not None:
        require_integer("header_row", header_row, 1)
        if header_row - 1 not in cells.index[:-1]:
            raise InputError(f"header_row={header_row} is empty, or has no rows below. Check it.")
    header = _find_header(cells[:SAMPLE_ROWS]) if header_row is None else header_row - 1
    names, body = cells.loc[header], cells.loc[header + 1 :]

    beyond = (body.loc[:, names[names != ""].index[-1] + 1 :] != "").any(axis=1)
    if beyond.any():
        raise InputError(
            f"Row {beyond.idxmax() + 1} has more values than row {header + 1} has names. Name "
            "every column and quote values that hold the delimiter, or set delimiter or header_row."
        )
    used = (names != "") | (body != "").any()
    labels = [f"Unnamed: {at}" if name == "" else name for at, name in names[used].items()]
    return body.loc[:, used].set_axis(labels, axis=1).reset_index(drop=True)


def _find_header(cells: pd.DataFrame) -> int:
    """The first row that covers the columns in use. A column of row numbers may lack a name."""
    filled, numeric = cells != "", cells.map(_looks_numeric)
    in_use = filled.loc[:, filled.mean() > 0.5]
    needed = in_use.shape[1] - (in_use.shape[1] > 2)
    full = cells.index[in_use.sum(axis=1) >= needed]
    if len(full) == 0 or numeric.loc[full[0], filled.loc[full[0]]].all():
        raise InputError(
            "The table has no row of column names above its numbers. Add one or, if those "
            "numbers are the names, give their row as header_row."
        )
    numbers = numeric.loc[full[2:]].mean() > 0.5
    if numbers.any() and (filled & ~numeric).loc[full[1], numbers].mean() > 0.5:
        raise InputError(
            f"Rows {full[0] + 1} and {full[1] + 1} could each hold the column names. Choose "
            "with header_row, and remove any row of units or notes below it."
        )
    return int(full[0])


def _looks_numeric(cell: object) -> bool:
    if not isinstance(cell, str):
        return True
    digits = re.fullmatch(r"[^A-Za-z]*\d[^A-Za-z]*([eE][+-]?\d+)?", cell)
    return bool(digits) or (cell != "" and cell.casefold() in MISSING_NUMBER)

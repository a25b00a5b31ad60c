"""A table of doses as a file, in the format that the file's ending names."""

import csv
import io
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.support.errors import InputError, brief
from cpl_lib.tables.reading.files import EXTENSIONS

FORMULA = re.compile(r"(?!-\d+(\.\d+)?$)[-=+@\t\r]")
EXCEL_ESCAPE = re.compile(r"(?<=_)(?=x[0-9A-Fa-f]{4}_)")  # just after the first _ of _x0041_
EXCEL_ROWS, EXCEL_DIGITS = 2**20 - 1, 15


def dose_table(doses: np.ndarray, ids: pd.Series | None, rows: np.ndarray) -> pd.DataFrame:
    """A line for every row of the input, so that the table can be pasted beside it.

    `rows` numbers the rows that were read, from 1. The others get an empty line. The headers are
    ours, so no name of the user's can reach a spreadsheet as a formula.
    """
    every_row = np.arange(1, rows.max(initial=0) + 1)
    doses_by_row = pd.Series(doses, rows).reindex(every_row).to_numpy()
    table = pd.DataFrame({"row": every_row, "recommended_dose": doses_by_row})
    if ids is not None:
        ids = ids.convert_dtypes() if ids.dtype.kind in "iub" else ids  # so a gap rounds nothing
        ids = ids.set_axis(rows).reindex(every_row).reset_index(drop=True)
        if ids.dtype.kind == "f" and (ids.dropna() % 1 == 0).all() and ids.abs().max() < 2**63:
            ids = ids.astype("Int64")  # Stata and SPSS store whole numbers as floats
        table.insert(1, "id", ids if ids.dtype.kind in "iuf" else _as_text(ids))
    return table


def _as_text(ids: pd.Series) -> pd.Series:
    return ids.astype(object).map(str, na_action="ignore").astype(object)


def is_formula(cell: Any) -> bool:
    return isinstance(cell, str) and bool(FORMULA.match(cell))


def as_text(table: pd.DataFrame, delimiter: str = ",") -> bytes:
    """Text has no other way than an apostrophe to keep a spreadsheet from running a cell."""
    if "id" in table and table.id.dtype == object:
        table = table.assign(id=[f"'{each}" if is_formula(each) else each for each in table.id])
    options: dict[str, Any] = {"quoting": csv.QUOTE_NONNUMERIC, "lineterminator": "\n"}
    return table.to_csv(index=False, sep=delimiter, **options).encode()


def _long_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Excel and Stata would round a longer number."""
    numbers = "id" in table and table.id.dtype != object
    if numbers and (table.id.abs() >= 10**EXCEL_DIGITS).any():
        return table.assign(id=_as_text(table.id))
    return table


def _as_excel(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.rich_text import CellRichText

    table, remedy = _long_as_text(table), "Choose another ending for --out, such as .csv."
    if len(table) > EXCEL_ROWS:
        raise InputError(f"A workbook cannot hold {len(table):,} rows. {remedy}")
    for each in table.get("id", []):
        if isinstance(each, str) and (len(each) >= 2**15 or re.search(r"[\0-\10\13-\37]", each)):
            raise InputError(f"A workbook cannot hold the id {brief(each)}. {remedy}")
    book, content = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("doses")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        # Excel reads _x0041_ as the letter A. Its own escape for that would reach pandas as extra
        # text, so we write the string in pieces, which a reader joins.
        pieces = EXCEL_ESCAPE.split(value)
        text = WriteOnlyCell(sheet, CellRichText(pieces) if len(pieces) > 1 else value)
        text.data_type, text.number_format = "s", "@"  # never a formula, an error or a number
        return text

    for row in [table.columns, *table.itertuples(index=False)]:
        sheet.append([cell(value) for value in row])
    book.save(content)
    return content.getvalue()


def _as_stata(table: pd.DataFrame) -> bytes:
    table, content = _long_as_text(table), io.BytesIO()
    if "id" in table and table.id.dtype.kind in "iu":  # a float holds what Stata's integers cannot
        table = table.assign(id=1.0 * table.id)
    text_columns = table.columns[table.dtypes.map(pd.api.types.is_string_dtype)]
    table = table.fillna(dict.fromkeys(text_columns, ""))
    table.to_stata(content, write_index=False, version=118)
    return content.getvalue()


WRITERS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    **dict.fromkeys([".csv", ".txt", ".dat", ""], as_text),
    **dict.fromkeys([".tsv", ".tab"], partial(as_text, delimiter="\t")),
    ".xlsx": _as_excel,
    ".dta": _as_stata,
    **dict.fromkeys([".parquet", ".pq"], lambda table: table.to_parquet(index=False)),
}
TYPED = [".xlsx", ".dta", ".parquet", ".pq"]


# A file with one of these endings is not text, so no command may write text under such a name.
NOT_TEXT = [ending for ending, kind in EXTENSIONS.items() if kind != "text"]


def require_text_name(path: Path) -> None:
    if path.suffix.lower() in NOT_TEXT:
        raise InputError(f"{path.name}: this command writes CSV text. End --out with .csv.")


def writer_of(path: Path) -> Callable[[pd.DataFrame], bytes]:
    if path.suffix.lower() not in WRITERS:
        raise InputError(
            f"{path.name}: files of type {path.suffix} are not written. End --out with one of "
            f"{', '.join(filter(None, WRITERS))}."
        )
    return WRITERS[path.suffix.lower()]

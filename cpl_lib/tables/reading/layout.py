"""Finding the table in a grid of cells: its names, and the rows and columns that hold data."""

import datetime
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpl_lib.support.errors import InputError
from cpl_lib.tables.reading import margins
from cpl_lib.tables.reading.margins import EMPTY, NUMBER, WORD, kind_of, left_out

SAMPLE_ROWS = 200
QUALTRICS = '{"ImportId"'


class FoundTable(NamedTuple):
    data: pd.DataFrame  # its index holds the file's row numbers
    rows_above: int  # the file's rows above the first that could hold data


def find_table(
    cells: pd.DataFrame,
    fields: pd.Series | None,
    header_row: int | None,
    last_row: int | None,
    notes: list[str],
) -> FoundTable:
    """The data under their names. Only the ends are studied.

    Empty cells are '', and no row is all empty. `fields` counts those of each row of a text file.
    """
    cells = cells.set_axis(cells.index + 1)
    fields = pd.Series(0, cells.index) if fields is None else fields.set_axis(cells.index)
    unused = [at for at, c in cells.items() if c.iat[-1] == "" and (c == "").all()]
    cells = cells.drop(columns=unused)
    if last_row is not None and len(below := cells.loc[last_row + 1 :]):
        notes.append(left_out(below, "below last_row"))
        cells = cells.loc[:last_row]
    if len(cells) < 2 - (header_row == 0):
        raise InputError("The file holds no table. It needs a row of names, and rows below it.")
    if header_row and header_row not in cells.index[:-1]:
        raise InputError(f"header_row={header_row} is empty, or has no rows below. Check it.")

    head = cells.loc[: cells.loc[header_row or 0 :].index[:SAMPLE_ROWS][-1]]
    head = pd.DataFrame(head.to_numpy(object), head.index, head.columns, object)
    kinds = head.loc[header_row or 0 :].map(kind_of)
    full = _full_rows(kinds)
    top = header_row or full[0]
    sample = kinds.loc[full[full > top]].iloc[-max(len(full) // 2, 1) :]  # well below any names
    numeric = (sample == NUMBER).sum() > (sample == WORD).sum()
    if header_row == 0:
        top = min(top, (kinds == NUMBER).any(axis=1).idxmax())
        names = pd.Series([f"v{at + 1}" for at in range(cells.shape[1])], cells.columns)
        names[~(cells.loc[top:] != "").any().astype(bool)] = ""
        above, body = head.loc[: top - 1], cells.loc[top:]
    else:
        if header_row is None:
            _require_names(head.loc[top], head.loc[sample.index], numeric)
        heading = _heading(head.loc[top:], numeric)
        stack = head.loc[top - 1 : heading.index[-1]]
        stack = stack.drop([at for at, row in stack.iterrows() if at != top and _is_rule(row)])
        header = header_row or _choose_header(stack.loc[top:])
        names = _names(stack, header)
        above, body = head.loc[: heading.index[-1]], cells.loc[heading.index[-1] + 1 :]
        above, body = above.drop(header), _without_repeats(body, head.loc[header], notes)
    if len(above):
        notes.append(left_out(above, "above the data"))
    if last_row is None:
        body = margins.without_footnotes(body, numeric, notes)
    width = fields[body.index].mode().max() if header_row == 0 else fields[top]
    names = margins.without_side_notes(names, body, fields > width, numeric, notes)
    labels = [f"Unnamed: {at}" if name == "" else name for at, name in names.items()]
    if body.empty or not labels:
        raise InputError("The file holds no rows of data. Check header_row and last_row.")
    rows = cells.loc[top if header_row == 0 else heading.index[-1] : body.index[-1]].index
    if len(labels) == 1 and (empty := rows[-1] - rows[0] + 1 - len(rows)):
        notes.append(f"Of the column's rows, {empty:,} held no value, and were left out.")
    rows_above = top - 1 if header_row == 0 else heading.index[-1]
    return FoundTable(body[names.index].set_axis(labels, axis=1), int(rows_above))


def _without_repeats(body: pd.DataFrame, header: pd.Series, notes: list[str]) -> pd.DataFrame:
    """Files that were joined end to end have their names again in the middle."""
    same = (body[at] == name for at, name in header.items())
    rows = next(same)
    while rows.any() and (also := next(same, None)) is not None:
        rows &= also
    numbers = len(header) > 1 or (body.iloc[:SAMPLE_ROWS, 0].map(kind_of) == NUMBER).mean() > 0.5
    if rows.any() and numbers and (header.map(kind_of) == WORD).any():
        notes.append(left_out(body[rows], "repeating the names"))
        return body[~rows]
    return body


def _full_rows(kinds: pd.DataFrame) -> pd.Index:
    """Those that cover the columns in use. A column of row numbers may lack a name."""
    if kinds.shape[1] == 1 and (numbers := kinds.iloc[:, 0] == NUMBER).mean() >= 0.5:
        words = kinds.index[: numbers.argmax()]  # only an empty row sets a title apart
        return kinds.loc[max([0, *words[1:][np.diff(words) > 1]]) :].index
    filled = kinds != EMPTY
    wide = filled[filled.sum(axis=1) > 1]
    in_use = filled.loc[:, (wide if len(wide) > max(1, len(filled) / 10) else filled).mean() > 0.5]
    return kinds.index[in_use.sum(axis=1) >= in_use.shape[1] - (in_use.shape[1] > 2)]


def _require_names(first: pd.Series, rows: pd.DataFrame, numeric: pd.Series) -> None:
    """Numbers above numbers are data, unless they are plainly years, dates or a count."""
    kinds = first.map(kind_of)
    if (kinds == WORD).any():
        over = first[numeric & (kinds != EMPTY)]
        if over.empty or (kinds[over.index] == WORD).any():
            return
        steps = np.diff(pd.to_numeric(over.astype(str), errors="coerce"))
        if len(steps) > 1 and steps[0] > 0 and (steps == steps[0]).all():
            return
        if over.map(_is_time).all() and not rows[over.index].map(_is_time).all(axis=None):
            return
    raise InputError(
        f"The table has no row of column names above its numbers. Give header_row=0 to call the "
        f"columns v1, v2 and so on; or header_row={first.name} if that row holds the names."
    )


def _is_time(cell: object) -> bool:
    written = re.fullmatch(r"(1[89]|20)\d\d([-/]\d\d?){0,2}", str(cell).strip())
    return isinstance(cell, datetime.date) or bool(written)


def _heading(cells: pd.DataFrame, numeric: pd.Series) -> pd.DataFrame:
    """The first row, and those below it that have words where the data have numbers."""
    end = 1
    while end < len(cells) - 1:
        row, below = cells.iloc[end], cells.iloc[end + 1 :]
        kinds = row.map(kind_of)
        labels = row[~numeric & (kinds == WORD)]
        recurs = len(labels) and all((below[at] == label).any() for at, label in labels.items())
        worded = (kinds[numeric] == WORD).sum() > (kinds[numeric] == NUMBER).sum() * 4
        worded &= len(row) > 1 or not re.search(r"\d", str(row.iloc[0]))
        index_name = (cells.iloc[:end].loc[:, kinds != EMPTY] == "").all(axis=None)
        index_name &= end > 1 or kinds.max() == WORD and cells.iloc[0].duplicated().any()
        survey = _is_qualtrics(cells[end : end + 2]).any()
        recurs = recurs and not ((cells.iloc[0] == "") & (kinds == WORD)).iloc[1:].any()
        if not (worded and not recurs or index_name or survey or _is_rule(row)):
            break
        end += 1
    return cells[:end]


def _is_rule(row: pd.Series) -> bool:
    """A line drawn under the names."""
    return all(re.fullmatch(r"[-=_–— ]*", str(cell)) for cell in row)


def _is_qualtrics(rows: pd.DataFrame) -> pd.Series:
    return rows.map(lambda cell: str(cell).startswith(QUALTRICS)).any(axis=1)


def _choose_header(heading: pd.DataFrame) -> int:
    """Names differ from each other; and beside a row of prose, they are the row without spaces."""
    if _is_qualtrics(heading).any():
        return int(heading.index[0])
    rows = {at: row[row != ""].astype(str).str.strip() for at, row in heading.iterrows()}
    most = max(map(len, rows.values()))
    rivals = {at: row for at, row in rows.items() if len(row) > most / 2 and row.is_unique}
    whole = {at: row for at, row in rivals.items() if len(row) == most}
    if all(
        len(row) + (heading.loc[at].iloc[0] == "") < most
        for at, row in rivals.items()
        if at not in whole
    ):
        rivals = whole or rivals  # the others have merged cells, or units for only some columns
    spaced = {at: row.str.contains(" ").mean() for at, row in rivals.items()}
    terse = [at for at, share in spaced.items() if share <= 0.5]
    if len(terse) == 1 and spaced[terse[0]] == 0:
        return terse[0]
    if len(rivals) > 1:
        first, second = list(rivals)[:2]
        raise InputError(
            f"Rows {first} and {second} could each hold the column names. Choose with header_row; "
            "a row of units or labels below it is then left out."
        )
    return next(iter(rivals), heading.index[0])


def _names(stack: pd.DataFrame, header: int) -> pd.Series:
    """Its neighbours name what the header leaves blank, and tell its repeated names apart."""
    stack = stack.map(lambda cell: str(cell).strip())
    stack = stack[(stack.index >= header) | ((stack != "").sum(axis=1) > 1)]  # not a title
    names, joined, group = [], [], ""
    for own, (top, *lower) in zip(stack.loc[header], stack.to_numpy().T):
        names.append(own or next(filter(None, [top, *lower][::-1]), ""))
        group = top or group  # a merged cell holds its text in the first of its columns
        joined.append("_".join(filter(None, [group, *lower])) if names[-1] else "")
    uses = Counter(filter(None, names))
    joined = [both if uses[name] > 1 else name for name, both in zip(names, joined)]
    apart = len(set(filter(None, joined))) == uses.total()
    return pd.Series(joined if apart else names, stack.columns, dtype=object)

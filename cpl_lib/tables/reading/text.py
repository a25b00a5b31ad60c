"""From delimited or aligned text to a grid of cells."""

import csv
import io
import itertools
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cpl_lib.support.errors import InputError, brief
from cpl_lib.tables.reading.blocks import (
    Rows,
    long_cells_allowed,
    memory_for_numbers,
    split_blocks,
    split_rows,
)
from cpl_lib.tables.reading.encodings import Lines, as_text
from cpl_lib.tables.reading.margins import NOTE, WORD, kind_of
from cpl_lib.tables.reading.packed import Limit
from cpl_lib.tables.reading.values import LETTER, Style, number

DELIMITERS = "\t;|,"  # by preference: a comma may also be a decimal mark
WORDS = {"tab": "\t", r"\t": "\t", "space": " ", "whitespace": " "}
SAMPLE_ROWS, HEAD = 200, 2**17  # rows, and bytes
MANY_LINES = 100  # in one cell, which suggests that a stray quotation mark has swallowed rows
COUNTER = "\0"  # the name of a column that only numbers the rows


@long_cells_allowed()
def split_fields(
    read: Lines, delimiter: str | None, style: Style, limit: Limit, notes: list[str]
) -> tuple[pd.DataFrame, pd.Series, Style]:
    """The cells of the rows that hold any, each row's number of fields, and the file's style."""
    text = as_text(read(HEAD))
    text += as_text(read(8 * HEAD)) if text.count("\n") < 20 else ""
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own way to name it
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    delimiter = _guess(text) if delimiter is None else WORDS.get(delimiter, delimiter)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"delimiter={brief(delimiter)}: give one character, 'tab' or 'space'.")
    style = replace(  # what the quotation marks, which the cells lose, say about them
        style,
        delimiter=delimiter,
        plain_dots=delimiter == "," and not re.search(r'"-?\d{1,3}\.\d{3}"', text),
        bare_na='"NA"' not in text and bool(re.search(r'"[A-Z]{2,5}"\W+["\d]', text)),
    )
    head = text.encode()
    if delimiter == " ":  # whether columns line up shows only in the whole
        head = re.sub(rb"\A#(?= \w)", b" ", head) + read(-1)  # NumPy marks the names

    def mend(rows: Rows, text: str) -> Rows:
        rows = _with_row_names(rows, text, delimiter, notes)
        return _line_up(rows, text) if delimiter == " " else rows

    tables, counts = zip(*split_blocks(head, read, delimiter, mend, limit))
    rows, width = sum(map(len, tables)), max(each.num_columns for each in tables)
    limit.check_grid(rows, width, sum(len(each) * each.num_columns for each in tables))
    limit.check_memory(memory_for_numbers(rows, width))
    columns = pa.concat_tables(tables, promote_options="default").columns
    fields = pd.Series(np.concatenate(counts))
    if columns and columns[0][0].as_py() == COUNTER:
        columns, fields = columns[1:], fields - 1
    fields = fields[fields > 0]
    notes += _swallowed_rows(columns, fields.index)
    cells = (pd.arrays.ArrowExtensionArray(column.fill_null("")) for column in columns)
    return pd.DataFrame(dict(enumerate(cells)), fields.index, copy=False), fields, style


def _swallowed_rows(columns: list[pa.ChunkedArray], rows: pd.Index) -> list[str]:
    """A warning about the first cell that runs over very many lines."""
    for column in columns:
        if (pc.max(pc.binary_length(column)).as_py() or 0) <= MANY_LINES:
            continue
        line_breaks = pc.count_substring(column, "\n").fill_null(0).to_numpy()
        if line_breaks.max() >= MANY_LINES:
            return [
                f"A quoted cell in row {rows[line_breaks.argmax()] + 1} runs over "
                f"{line_breaks.max() + 1:,} lines. If those lines are rows of data, remove the "
                "stray quotation mark."
            ]
    return []


def _guess(text: str) -> str:
    """The one that splits the most rows alike. Spaces are the last resort."""
    scores = {each: _regularity(text, each) for each in DELIMITERS + " "}
    best = max(DELIMITERS, key=scores.__getitem__)
    lines = [line for line in text.splitlines()[:SAMPLE_ROWS] if line.strip()]
    if _is_one_column(lines):
        return "\t"
    numbers = [line for line in lines if re.search(r"(^|\s)-?[\d.,]+(\s|$)", line)]
    if not numbers or scores[" "] <= max(scores[best], len(lines) / 2):
        return best
    if best == "\t":  # tabs among the spaces, as in a table typed by hand
        return " " if scores[best] <= len(lines) else best
    # It may stand only inside numbers and quotation marks, or in the text of some rows.
    bare = [re.sub(r'"[^"]*"|(?<=\d),(?=\d)', "", line) for line in numbers]
    seldom = sum(best in line for line in bare) < len(bare) / 2
    in_text = not all(best in line for line in numbers) and scores[" "] >= 2 * len(numbers) > 6
    return " " if seldom or in_text else best


def _is_one_column(lines: list[str]) -> bool:
    """Whether one name stands above lone numbers, or above labels that only seem to split."""
    lines = [line.strip() for line in lines if not NOTE.match(line)]
    if not lines or any("\t" in line or len(line) > 200 for line in lines):
        return False
    lone = [any(number(line.strip('"'), mark) is not None for mark in ".,") for line in lines]
    top = max(lone.index(True) - 1, 0) if any(lone) else 0
    name, body = re.sub(r'"[^"]*"|\(.*\)', "", lines[top]), lines[top + 1 :]
    spaced = " " in name and all(" " in line for line in body)
    if spaced or re.search("[,;|]", name) or not LETTER.search(lines[top]):
        return False
    split = [line for line in body if re.search("[,;|]", line)]
    if any(lone):
        return 2 * sum(lone) > len(body) and not any(re.search(r"[;|]|,[^\W\d]", s) for s in split)
    numbered = all(re.fullmatch(r"\D+ \d+", line) for line in body)  # as in Site 12
    return numbered or 2 * len(split) < len(body) and not re.search(r"\d", "".join(body))


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows have the usual number of fields; twice that below names."""
    try:
        rows = [
            row for row in itertools.islice(split_rows(text, delimiter), SAMPLE_ROWS) if row[1:]
        ]
    except csv.Error:
        return 0
    if not rows:
        return 0
    ((width, count),) = Counter(map(len, rows)).most_common(1)
    wide = [row for row in rows if len(row) >= width - 1]
    first = next((row for row in wide if width < 3 or any(row[1:])), wide[0])  # below any title
    named = sum(bool(LETTER.search(field)) for field in first) > len(first) / 2
    rivals = DELIMITERS.partition(delimiter)[0].replace(",", "")
    return count * (1 + (named and not set(rivals) & set("".join(first))))


def _with_row_names(rows: Rows, text: str, delimiter: str, notes: list[str]) -> Rows:
    """R's write.table starts each row with its name, for which the header has no field."""
    header, *body = [row for row in rows if row] or [[]]
    if not body or {len(row) - 1 for row in body} != {len(header)} or not any(r[-1] for r in body):
        return rows
    names = [row[0] for row in body]
    if len(set(names)) < len(names) or not any(map(LETTER.search, header)):
        return rows
    if all(map(LETTER.search, body[0])) and not all(map(LETTER.search, body[-1])):
        return rows  # a title, above the names
    counted = names == [str(at + 1) for at in range(len(names))]
    like_names = all(name.isdecimal() or LETTER.search(name) for name in names)
    quoted = f'\n"{names[-1]}"{delimiter}' in text
    # With commas, the one field too many could as well come from a decimal comma.
    if not (quoted or delimiter != "," and like_names):
        return rows
    if counted:
        notes.append("The first field of each row was left out: it only numbers the rows.")
    else:
        notes.append("The header is one name short, so each row's first field is its name.")
    return [[COUNTER if counted else "", *row] if row is header else row for row in rows]


def _line_up(rows: Rows, text: str) -> Rows:
    """Spaces do not mark an empty cell, so rows of another length must line up with the rest."""
    lines = [line.rstrip().expandtabs() for line in io.StringIO(text, newline="")]
    counts = {at: sum(kind_of(field) != WORD for field in row) for at, row in enumerate(rows)}
    if not any(counts.values()) or len(lines) != len(rows):
        return rows
    usual = [(len(rows[at]), count) for at, count in counts.items() if count]
    (((width, numeric), _),) = Counter(usual).most_common(1)
    # Names, titles and notes have more words than the data do.
    data = [at for at, n in counts.items() if n and (2 * n > numeric or n == len(rows[at]))]
    data = [at for at in data if not NOTE.match(lines[at])] or data
    header = next((at for at in range(data[0])[::-1] if rows[at]), data[0])
    while header and len(rows[header - 1]) == width:
        header -= 1
    last = data[-1]
    while last + 1 < len(rows) and counts[last + 1] and not NOTE.match(lines[last + 1]):
        last += 1
    table = [at for at in range(header, last + 1) if rows[at]]
    if odd := [at for at in table if len(rows[at]) != width]:
        block = "\n".join(lines[at] for at in table)
        cells = pd.read_fwf(
            io.StringIO(block), header=None, dtype=str, na_filter=False, infer_nrows=len(table)
        )
        merged = cells[1:].map(lambda cell: bool(re.search(r"\d +[-\d]|  ", cell))).any(axis=None)
        if merged or "  " not in block or len(cells) != len(table) or cells.shape[1] < 2:
            raise InputError(
                f"Row {odd[0] + 1} has {len(rows[odd[0]])} values between its spaces, and most "
                f"have {width}. Mark empty cells with NA and quote text with spaces, or set "
                "delimiter."
            )
        aligned = dict(zip(table, cells.to_numpy().tolist()))
        rows = [aligned.get(at, row) for at, row in enumerate(rows)]
    return [row if header <= at <= last else [lines[at].strip()] for at, row in enumerate(rows)]

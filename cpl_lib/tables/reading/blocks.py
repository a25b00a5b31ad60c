"""Splitting a text file into cells, a block of lines at a time.

Arrow splits a block whose rows are all alike. Python's `csv`, which is many times slower, takes the
first block and any other that is not so plain.
"""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError
from cpl_lib.tables.reading.encodings import Lines, as_text
from cpl_lib.tables.reading.packed import Limit

BLOCK, A_COLUMN = 2**21, 30_000  # bytes at a time: in all or, if that is more, for each column
BY_CELL = 40  # bytes of memory for each that Python splits
LONGEST_CELL = 2**31 - 1  # characters: the most that `csv` can be told to accept on every system
Rows = list[list[str]]
Block = tuple[pa.Table, Array]  # the rows that hold something; each row's fields, or 0 if none does


def split_blocks(
    block: bytes, read: Lines, delimiter: str, mend: Callable[[Rows, str], Rows], limit: Limit
) -> Iterator[Block]:
    """`mend` is given the first block's rows and text."""
    done, width, count = 0, 0, 0
    while block or not done:
        if (count := count + 1) % 8 == 2:  # room for the next blocks, and for the numbers to come
            limit.check_memory(BY_CELL * len(block) + memory_for_numbers(done, width))
        following = read(max(BLOCK, A_COLUMN * width))
        if not done or (found := _by_arrow(block, delimiter, width)) is None:
            limit.check_memory(BY_CELL * len(block))
            text = as_text(block)
            rows = list(split_rows(f"{text}\n\0", delimiter))
            if rows.pop() != ["\0"]:  # then the block ends inside a quotation
                following = _up_to_a_quotation_mark(following, read)
                if not following:
                    raise InputError(
                        f"A quotation mark on line {done + len(rows) + 1} is never closed. "
                        "Correct the file."
                    )
                block += following + read(len(block))  # doubling keeps the repeated work small
                continue
            rows = rows[:-1] if text.endswith("\n") else rows
            rows = rows if done else mend(rows, text)
            width, found = Counter(map(len, rows)).most_common(1)[0][0], _from_rows(rows, limit)
        yield found
        done, block = done + len(found[1]), following


def _up_to_a_quotation_mark(block: bytes, read: Lines) -> bytes:
    """This block and the next, until one has a quotation mark. It is empty if none has."""
    blocks = [block]
    while blocks[-1] and b'"' not in blocks[-1]:
        blocks.append(read(BLOCK))
    return b"".join(blocks) if blocks[-1] else b""


@contextmanager
def long_cells_allowed() -> Iterator[None]:
    """`csv` has one limit on a cell's length for the whole process, so we restore it."""
    before = csv.field_size_limit(LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def memory_for_numbers(rows: int, width: int) -> int:
    return rows * (10 * width + 100)


def split_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    if re.search(r'\\"[^\s,;|"]', text):  # how R writes a quotation mark inside text
        text = re.sub(r'"(?:[^"\\\r\n]|\\.)*"', lambda m: m[0].replace('\\"', '""'), text)
    lines: Iterator[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _from_rows(rows: Rows, limit: Limit) -> Block:
    fields = np.array([len(row) if "".join(row).strip() else 0 for row in rows], np.int32)
    limit.check_grid(int(np.count_nonzero(fields)), int(fields.max()), int(fields.sum()))
    across = itertools.zip_longest(*itertools.compress(rows, fields), fillvalue="")
    columns = [pa.array(cells, pa.string()) for cells in across]
    columns = [pc.if_else(pc.utf8_is_space(column), "", column) for column in columns]
    return pa.table(columns, list(map(str, range(len(columns))))), fields


def _by_arrow(block: bytes, delimiter: str, width: int) -> Block | None:
    """None wherever Python might split the block otherwise, or would refuse it."""
    kinds = dict.fromkeys(map(str, range(width)), pa.string())
    if not width or 0 in block or 26 in block[-9:] or b"\\" in block and b'\\"' in block:
        return None
    try:
        table = arrow.read_csv(
            pa.BufferReader(block),
            arrow.ReadOptions(use_threads=False, column_names=[*kinds], block_size=len(block)),
            arrow.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow.ConvertOptions(column_types=kinds, check_utf8=not block.isascii()),
        )
    except ValueError:  # rows of another length, or text that is not UTF-8
        return None
    cells = pa.chunked_array([chunk for column in table.columns for chunk in column.chunks])
    odd = [pc.starts_with(cells, " ")] if b" " in block else []
    if any(byte in block for byte in b"\t\xc2\xe2\xe3"):  # which start the other kinds of space
        odd.append(pc.utf8_is_space(cells))
    is_open = cells[-1].as_py().endswith(("\n", "\r")) or block[-1] not in b"\r\n"
    if is_open or any(pc.any(each).as_py() for each in odd):
        return None
    filled = pc.binary_length(cells).to_numpy().reshape(width, -1).any(axis=0)
    return table if filled.all() else table.filter(filled), np.int32(width) * filled

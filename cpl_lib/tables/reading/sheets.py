"""From a workbook to a grid of cells, at a cost that follows the cells that hold something.

Calamine is the quickest and most tolerant reader, but fills the whole rectangle out to the last
cell. So it gets only the workbooks that are compact.
"""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from cpl_lib.support.errors import InputError, suggestion
from cpl_lib.tables.reading.packed import Limit
from cpl_lib.tables.reading.values import Percentage
from cpl_lib.tables.spellings import plain

Cells = Iterable[tuple[int, int, Any]]  # row, column and value, counted from 0
Book = Iterator[tuple[str, Cells]]
FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s[^>]*?\br=[\"']([A-Z]+)(\d+)[^>]*(?<!/)>")
TABLE, OFFICE, TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office", "text")
)
PERCENT_STYLE = re.compile(rb"numFmtId=[\"'](9|10)[\"']|formatCode=[^>]*%")  # 9 and 10 are built in
FORMATTED_ROWS = 200  # of a compact workbook, in which we look for percentages
LIBRE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def read(content: bytes, sheet: str | None, limit: Limit) -> pd.DataFrame:
    """The cells of the named sheet, or of the only one with a table."""
    names, grids = [], {}
    with warnings.catch_warnings(action="ignore"):  # of styles, which we do not read
        for name, cells in _open(content, limit):
            names.append(name)
            if sheet is None or plain(name) == plain(sheet):
                grids[name] = _grid(cells, limit)
    if not grids:
        raise InputError(f"{limit.file} has no sheet {sheet!r}. {suggestion(sheet, names)}")
    if not any(cells.size for cells in grids.values()):
        others = [name for name in names if name not in grids]
        remedy = f"Its other sheets are {others}." if others else "Check that it is the right file."
        raise InputError(f"{limit.file} has nothing on the sheets {list(grids)}. {remedy}")
    tables = [name for name, cells in grids.items() if ((cells != "").sum() > 1).sum() > 1]
    if len(tables) > 1:
        raise InputError(f"{limit.file} has tables on the sheets {tables}. Choose one with sheet.")
    return grids[tables[0] if tables else max(grids, key=lambda name: grids[name].size)]


def _open(content: bytes, limit: Limit) -> Book:
    if not content.startswith(b"PK"):
        limit.check_memory(30 * len(content))
        return _old_excel(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "content.xml" in archive.namelist():
        return _open_document(archive, limit)
    parts = (archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
    return _compact_excel(content) if all(map(_is_compact, parts)) else _scattered_excel(content)


def _grid(cells: Cells, limit: Limit) -> pd.DataFrame:
    """Only the rows and columns in use, under their own numbers."""
    filled = [cell for cell in cells if cell[2] is not None and str(cell[2]).strip()]
    (rows, down), (columns, across) = (
        np.unique(np.array([cell[axis] for cell in filled], int), return_inverse=True)
        for axis in (0, 1)
    )
    limit.check_grid(len(rows), len(columns), len(filled))
    grid = np.full((len(rows), len(columns)), "", object)
    grid[down, across] = np.array([_usual(cell[2]) for cell in filled], object)
    return pd.DataFrame(grid, rows, columns, dtype=object)


def _usual(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return pd.Timestamp(value).as_unit("us") if isinstance(value, datetime.date) else value


def _is_compact(part: bytes) -> bool:
    count, last_row, letters = 0, 0, {b"A"}
    for count, cell in enumerate(FILLED_CELL.finditer(part), 1):  # noqa: B007
        last_row = max(last_row, int(cell[2]))
        letters.add(cell[1])
    width = max(sum((c - 64) * 26**at for at, c in enumerate(each[::-1])) for each in letters)
    return last_row * width < 10 * count + 100_000


def _numbered(rows: Iterable[Iterable[Any]]) -> Cells:
    return ((at, j, value) for at, row in enumerate(rows) for j, value in enumerate(row))


def _compact_excel(content: bytes) -> Book:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(name: str) -> Iterator[list[Any]]:
        yield from book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    def cells(name: str) -> Cells:
        formats = _number_formats(content, name)
        for row, column, value in _numbered(rows(name)):
            number_format = formats.get((row, column)) if formats else None
            yield row, column, value if number_format is None else _as_shown(value, number_format)

    return ((name, cells(name)) for name in book.sheet_names)


def _number_formats(content: bytes, sheet: str) -> dict[tuple[int, int], str]:
    """Those of the first rows, if the workbook has any percentages. Calamine does not give them."""
    # They serve only a warning, so a workbook that openpyxl cannot read must not be refused.
    with suppress(Exception):
        if PERCENT_STYLE.search(zipfile.ZipFile(io.BytesIO(content)).read("xl/styles.xml")):
            import openpyxl  # slow to import, and most workbooks do not need it

            found = openpyxl.load_workbook(io.BytesIO(content), True, data_only=True)[sheet]
            found.reset_dimensions()
            rows = itertools.islice(found.iter_rows(), FORMATTED_ROWS)
            filled = (cell for row in rows for cell in row if cell.value is not None)
            return {(cell.row - 1, cell.column - 1): cell.number_format for cell in filled}
    return {}


def _as_shown(value: Any, number_format: str) -> Any:
    """A percent sign multiplies a cell by 100 for display, unless it is quoted or escaped."""
    if isinstance(value, float) and "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return Percentage(value)
    return value


def _scattered_excel(content: bytes) -> Book:
    import openpyxl

    for sheet in openpyxl.load_workbook(io.BytesIO(content), True, data_only=True).worksheets:
        sheet.reset_dimensions()  # or every row is padded to the widest
        rows = ([c for c in row if c.value is not None] for row in sheet.iter_rows())
        found = (c for row in rows for c in row if c.data_type != "e")
        yield (
            sheet.title,
            ((c.row - 1, c.column - 1, _as_shown(c.value, c.number_format)) for c in found),
        )


def _old_excel(content: bytes) -> Book:
    import xlrd

    options = {"logfile": io.StringIO(), "ragged_rows": True, "ignore_workbook_corruption": True}
    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, **options)
    except Exception:  # damaged formats do not make the values unreadable
        book = xlrd.open_workbook(file_contents=content, **options)
    formats = {
        style.xf_index: book.format_map[style.format_key].format_str
        for style in book.xf_list
        if style.format_key in book.format_map
    }

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return None
        return _as_shown(cell.value, formats.get(cell.xf_index) or "")

    for sheet in book.sheets():
        yield sheet.name, _numbered(map(value, row) for row in sheet.get_rows())


def _open_document(archive: zipfile.ZipFile, limit: Limit) -> Book:
    """The format gives a run of like cells once, with a count. Empty runs are stepped over."""
    cells: list[tuple[int, int, Any]] = []
    row = 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag == f"{TABLE}table-row":
            down, column = range(row, row + int(element.get(f"{TABLE}number-rows-repeated", 1))), 0
            for cell in element:
                width = int(cell.get(f"{TABLE}number-columns-repeated", 1))
                if (value := _open_value(cell)) != "":
                    limit.check(8 * (len(cells) + len(down) * width), more=True)
                    cells += [(i, column + j, value) for i in down for j in range(width)]
                column += width
            row = down.stop
            element.clear()
        elif element.tag == f"{TABLE}table":
            yield element.get(f"{TABLE}name", ""), cells
            cells, row = [], 0


def _open_value(cell: ElementTree.Element) -> Any:
    kind = cell.get(LIBRE_TYPE) or cell.get(f"{OFFICE}value-type")
    if kind in ("float", "percentage", "currency"):
        number = float(cell.attrib[f"{OFFICE}value"])
        return Percentage(number) if kind == "percentage" else number
    if kind == "date":
        return pd.Timestamp(cell.attrib[f"{OFFICE}date-value"])
    if kind == "boolean":
        return cell.attrib[f"{OFFICE}boolean-value"] == "true"
    for space in cell.iter(f"{TEXT}s"):
        space.text = " " * min(int(space.get(f"{TEXT}c", 1)), 100)
    lines = ["".join(line.itertext()) for line in cell.findall(f"{TEXT}p")]
    return "" if kind == "error" else "\n".join(lines)

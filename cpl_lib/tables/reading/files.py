"""read_table: from a file of any format to a table, with a note of whatever was left out."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import pandas as pd

from cpl_lib.support.errors import (
    InputError,
    require_between,
    require_choice,
    require_integer,
    suggestion,
)
from cpl_lib.tables.columns import find_column
from cpl_lib.tables.reading import packed, sheets, text, typed
from cpl_lib.tables.reading.converting import convert_columns
from cpl_lib.tables.reading.encodings import utf8_lines
from cpl_lib.tables.reading.layout import find_table
from cpl_lib.tables.reading.numbering import record_skipped
from cpl_lib.tables.reading.totals import summary_rows
from cpl_lib.tables.reading.values import Style
from cpl_lib.tables.spellings import plain

MAX_MEGABYTES = 250
NOTES = "reading_notes"  # where read_table leaves its notes, in `attrs`
SIGNATURES = {
    b"PAR1": "Parquet",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"<stata_dta>": "Stata",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"HEADER RECORD*******LIB": "SAS transport",
}
EXTENSIONS = {
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ""], "text"),
    **dict.fromkeys([".xlsx", ".xlsm", ".xls"], "Excel"),
    **dict.fromkeys([".parquet", ".pq"], "Parquet"),
    **dict.fromkeys([".sav", ".zsav"], "SPSS"),
    ".dta": "Stata",
    ".ods": "OpenDocument",
    ".rds": "R data",
    **dict.fromkeys([".rdata", ".rda"], "R data"),
    ".sas7bdat": "SAS",
    ".xpt": "SAS transport",
}
WORKBOOKS = ["Excel", "OpenDocument"]
PACKINGS = [".gz", ".bz2", ".xz", ".zip"]


class ReadingWarning(UserWarning):
    """Something in a file was left out, or could have been read another way."""


def read_table(
    path: str | Path,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    value_labels: bool = True,
    max_megabytes: float = MAX_MEGABYTES,
    last_row: int | None = None,
    dash: str | None = None,
    text_columns: Sequence[str] = (),
    number_columns: Sequence[str] = (),
) -> pd.DataFrame:
    """Read a data file into a DataFrame.

    Each option is worked out from the file unless you give it. Anything that was guessed or left
    out is reported as a warning, and kept in the table's `attrs["reading_notes"]`. docs/files.md
    lists the formats, and explains each guess.

    Parameters
    ----------
    path : str or Path
        The file, such as a CSV file, a workbook, or a Stata, SPSS, SAS or R data file.
    encoding, delimiter : str, optional
        The encoding of a text file, and the character that separates its columns.
    decimal : {".", ","}, optional
        The decimal mark.
    header_row : int, optional
        The row that holds the columns' names, counting from 1. Give 0 if there are no names.
    sheet : str, optional
        The sheet of a workbook, the file in an archive, or the data frame in an R file.
    value_labels : bool, default True
        Whether labelled codes are replaced by their labels.
    max_megabytes : float, optional
        A larger file is refused.
    last_row : int, optional
        The last row to read, counting from 1.
    dash : {"zero", "missing"}, optional
        What a cell that holds only a dash means.
    text_columns, number_columns : list of str, optional
        Columns to read as text, or as numbers, whatever they look like.

    Returns
    -------
    DataFrame
        The variable labels of a Stata, SPSS or SAS file are in `attrs["variable_labels"]`.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(100)  # synthetic
    >>> data.to_csv("people.csv", sep=";", decimal=",", index=False)
    >>> cpl.read_table("people.csv").shape
    (100, 5)
    """
    require_choice("decimal", decimal, [None, ".", ","])
    require_choice("dash", dash, [None, "zero", "missing"])
    require_between("max_megabytes", max_megabytes, 0)
    for setting, row, least in [("header_row", header_row, 0), ("last_row", last_row, 1)]:
        if row is not None:
            require_integer(setting, row, least)
    path, style, notes = Path(path).expanduser(), Style(decimal, dash), list[str]()
    _require_file(path)
    kind, limit = "an archive", packed.Limit(path.name, max_megabytes)
    try:
        with path.open("rb") as file:
            name, content, sheet = packed.unpack(file, sheet, EXTENSIONS, limit, notes)
            kind = _kind(name, packed.head_of(content))
            if kind == "text":
                lines = utf8_lines(content, encoding)
                data, fields, style = text.split_fields(lines, delimiter, style, limit, notes)
            elif kind in WORKBOOKS:
                data, fields = sheets.read(content.read(), sheet, limit), None
            else:
                data = typed.read(kind, content, path, encoding, sheet, value_labels, limit, notes)
        untyped = kind in ("text", *WORKBOOKS)
        if untyped:
            data, rows_above = find_table(data, fields, header_row, last_row, notes)
        else:
            data, rows_above = data[:last_row], 0
        data = data.set_axis([str(name).strip() for name in data.columns], axis=1)
        style = replace(
            style, text=_named(data, text_columns), numbers=_named(data, number_columns)
        )
        converted = convert_columns(data, style)
        totals = summary_rows(converted.table, data, untyped, notes) if last_row is None else None
        if totals is not None and totals.any():
            del converted
            data = data[~totals]
            converted = convert_columns(data, style)
    except (InputError, PermissionError):
        raise
    except UnicodeError as error:
        raise InputError(
            f"The text of {path.name} cannot be decoded ({error}). Name its encoding, as in "
            "encoding='cp1252', or save it as UTF-8."
        ) from error
    except MemoryError:
        raise InputError(
            f"{path.name} does not fit in the memory that is free. Keep only the columns and rows "
            "that you need, or allow the program more memory."
        ) from None
    except Exception as error:  # each parser has errors of its own for a damaged file
        raise InputError(
            f"{path.name} cannot be read as {kind} ({str(error)[:200]}). It may be damaged, or "
            "have a password: save it again."
        ) from error
    if converted.doubts:
        raise InputError(converted.doubts[0])
    table = converted.table
    record_skipped(table, data.index.to_numpy() - rows_above)
    for note in notes + converted.notes:
        warnings.warn(note, ReadingWarning, stacklevel=2)
        table.attrs.setdefault(NOTES, []).append(note)
    return table


def _require_file(path: Path) -> None:
    known = [*EXTENSIONS, *PACKINGS]
    if not path.is_file():
        nearby = [each.name for each in path.parent.glob("*") if plain(each.suffix) in known]
        hint = suggestion(path.name, nearby) if nearby else "Check the path."
        raise InputError(f"There is no file {str(path)!r}. {hint}")
    if plain(path.suffix) not in PACKINGS:
        _kind(path.name, b"")


def _kind(name: str, content: bytes) -> str:
    if (suffix := plain(PurePosixPath(name).suffix)) not in EXTENSIONS:
        raise InputError(
            f"{name}: files of type {suffix} are not read. Save the table as one of "
            f"{', '.join(filter(None, EXTENSIONS))}; it may be packed as {', '.join(PACKINGS)}."
        )
    kind = next((k for start, k in SIGNATURES.items() if content.startswith(start)), None)
    if kind == "Excel" and suffix == ".ods":  # both are zip archives
        return EXTENSIONS[suffix]
    if kind is None and suffix == ".xls" and b"\t" in content[:2000] and b"<" not in content[:9]:
        return "text"  # what many databases export under that name
    return kind or EXTENSIONS[suffix]


def _named(data: pd.DataFrame, names: Sequence[str]) -> frozenset[str]:
    listed = [names] if isinstance(names, str) else names
    return frozenset(str(find_column(data, name).name) for name in listed)

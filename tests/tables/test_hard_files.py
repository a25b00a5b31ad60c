"""Percentages, long text, R's lists and blank rows. All files are invented."""

import csv
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from test_untidy_files import FILES

from cpl_lib import InputError, read_table
from cpl_lib.tables.reading.numbering import numbered

pytestmark = pytest.mark.filterwarnings("ignore::cpl_lib.tables.reading.files.ReadingWarning")
SHARES = [0.45, 0.125, 0.9]


def said(table):
    return " ".join(table.attrs.get("reading_notes", []))


def workbook(path, number_format, stray_cell=False):
    book = openpyxl.Workbook()
    book.active.append(["share", "other"])
    for row, share in enumerate(SHARES, start=2):
        book.active.append([share, share / 7])
        book.active.cell(row, 1).number_format = number_format
    if stray_cell:  # so far away that the other parser reads the file
        book.active.cell(90_000, 50, "checked")
    book.save(path)
    return path


def old_workbook(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    sheet.write(0, 0, "share")
    for row, share in enumerate(SHARES, start=1):
        sheet.write(row, 0, share, xlwt.easyxf(num_format_str="0%"))
    book.save(path)
    return path


def open_document(path):
    space = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{each}="{space}:{each}:1.0"' for each in ("table", "office", "text"))
    cells = ["><text:p>share</text:p>"]
    cells += [f' office:value-type="percentage" office:value="{each}">' for each in SHARES]
    rows = [f"<table:table-row><table:table-cell{each}</table:table-cell>" for each in cells]
    table = "".join(f"{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", f"<table:table {spaces}>{table}</table:table>")
    return path


def test_a_percentage_in_text_is_read_as_it_is_written_with_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("share,other\n0%,1\n45%,2\n12.5%,7\n")
    found = read_table(tmp_path / "a.csv")
    assert list(found.share) == [0, 45, 12.5]
    assert "'45%' was read as 45. A workbook would store that percentage as 0.45" in said(found)


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: workbook(folder / "a.xlsx", "0%"),
        lambda folder: workbook(folder / "a.xlsx", "0.0%;[Red]-0.0%"),
        lambda folder: workbook(folder / "a.xlsx", "0%", stray_cell=True),
        lambda folder: old_workbook(folder / "a.xls"),
        lambda folder: open_document(folder / "a.ods"),
    ],
)
def test_a_percentage_in_a_workbook_is_read_as_a_share_with_a_warning(make, tmp_path):
    found = read_table(make(tmp_path))
    assert list(found.share) == SHARES and found.share.dtype == float
    assert "'share', the cell shown as 45% was read as 0.45" in said(found)
    assert "'other'" not in said(found)


@pytest.mark.parametrize("number_format", ["0.00", '0"%"', r"0\%"])
def test_a_format_that_does_not_multiply_gets_no_warning(number_format, tmp_path):
    assert not said(read_table(workbook(tmp_path / "a.xlsx", number_format)))


@pytest.mark.parametrize("version", [118, 119])
def test_a_long_string_keeps_its_letters_and_a_column_may_be_called_self(version, tmp_path):
    texts = {"essay": ["it’s Ã© " * 400 + "end", "Zoë", "x"], "self": ["é’", "b", "c"]}
    data = pd.DataFrame(texts | {"grade": pd.Categorical(["low", "high", "low"])})
    data.to_stata(tmp_path / "a.dta", version=version, write_index=False)
    found = read_table(tmp_path / "a.dta")
    assert {name: list(found[name]) for name in found} == data.to_dict("list")


@pytest.mark.parametrize("encoding", [None, "cp1252"])
def test_a_long_string_of_stata_13_may_be_in_a_code_page(encoding, tmp_path):
    data = pd.DataFrame({"essay": ["it?s cafe", "b"], "grade": pd.Categorical(["low", "high"])})
    path = tmp_path / "a.dta"
    data.to_stata(path, version=117, convert_strl=["essay"], write_index=False)
    path.write_bytes(path.read_bytes().replace(b"it?s cafe", "it’s café".encode("cp1252")))
    found = read_table(path, encoding=encoding)
    assert list(found.essay) == ["it’s café", "b"] and list(found.grade) == ["low", "high"]


def test_long_strings_that_match_no_row_are_not_lost_in_silence():
    """R's haven 2.5.5 wrote this file as format 119, with the references of format 118.

    The table is `data.frame(x = c(1, 2, 3), s = c(strrep("a", 3000), "b", "c"))`, and it was saved
    by `write_dta` with `version = 15`.
    """
    assert "long strings of 's' could not" in said(read_table(FILES / "lost_long_strings.dta"))


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_variable_labels_are_kept(kind, tmp_path):
    path = tmp_path / f"a.{kind.replace('xport', 'xpt')}"
    data = pd.DataFrame({"height": [1.0, 5.0], "age": [3.0, 9.0]})
    getattr(pyreadstat, f"write_{kind}")(data, path, column_labels=["Größe in cm", None])
    assert read_table(path).attrs["variable_labels"] == {"height": "Größe in cm"}


@pytest.mark.parametrize("length", [131_073, 3_000_000])
@pytest.mark.parametrize("row", [0, 30_000])
def test_a_quoted_cell_may_be_very_long(length, row, tmp_path):
    data = pd.DataFrame({"age": np.arange(30_001) % 71, "essay": "a, b"})
    data.loc[row, "essay"] = "one, two\n" + "x" * length
    data.to_csv(tmp_path / "a.csv", index=False)
    limit = csv.field_size_limit()
    assert list(read_table(tmp_path / "a.csv").essay) == list(data.essay)
    assert csv.field_size_limit() == limit


def test_a_stray_quotation_mark_is_still_found(tmp_path):
    rows = "".join(f"{at % 71},word\n" for at in range(400_000))
    (tmp_path / "a.csv").write_text(f'age,note\n1,a\n2,"b\n{rows}')
    with pytest.raises(InputError, match="quotation mark on line 3 is never closed"):
        read_table(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text(f'age,note\n1,a\n2,"b\n{rows}3,c"\n4,d\n9,e\n')
    assert "cell in row 3 runs over 400,002 lines" in said(read_table(tmp_path / "a.csv"))


@pytest.mark.parametrize(
    ("file", "listed", "choices"),
    [
        ("list_of_frames.rda", "['waves$first', 'waves$second']", ["waves$second", "second"]),
        ("unnamed_list.rds", "['[[1]]', '[[2]]']", ["[[2]]", "2"]),
    ],
)
def test_the_data_frames_in_a_list_are_listed_and_one_can_be_chosen(file, listed, choices):
    for sheet in (None, "third"):
        with pytest.raises(InputError, match="Choose one with sheet") as caught:
            read_table(FILES / file, sheet=sheet)
        assert listed in str(caught.value)
    for sheet in choices:
        assert list(read_table(FILES / file, sheet=sheet).age) == [60, 61]


def test_a_fitted_model_does_not_hide_the_data_frame_beside_it():
    assert list(read_table(FILES / "model.rda").columns) == ["age", "dose"]


def test_integer64_keeps_every_digit():
    found = read_table(FILES / "integer64.rds")
    assert list(found.id.dropna()) == [2**53 + 1, 2**53 + 3, -5] and pd.isna(found.id[2])
    assert list(found.whole) == [2**53 + 1, -1, 0, 1 - 2**63]
    np.testing.assert_array_equal(found["count"], [3, np.nan, -1, 0])


def test_empty_sheets_are_named(tmp_path):
    book = openpyxl.Workbook()
    people = book.create_sheet("people")
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"nothing on the sheets \['Sheet', 'people'\]"):
        read_table(tmp_path / "a.xlsx")
    for row in [["age", "dose"], [30, 2], [41, 7]]:
        people.append(row)
    book.save(tmp_path / "a.xlsx")
    assert list(read_table(tmp_path / "a.xlsx").age) == [30, 41]
    with pytest.raises(InputError, match=r"other sheets are \['people'\]"):
        read_table(tmp_path / "a.xlsx", sheet="Sheet")


@pytest.mark.parametrize(
    ("text", "options", "numbers"),
    [
        ("a,b\n1,7\n\n,\n5,3\n\n", {}, [1, 4]),
        ("A title\n\na,b\n\n1,7\n5,3\n", {}, [2, 3]),
        ("a,b\n1,7\na,b\n5,3\n", {}, [1, 3]),
        ("a\n1\n\n5\n", {}, [1, 3]),
        ("1,7\n\n5,3\n", {"header_row": 0}, [1, 3]),
        ('a,b\n1,"x\ny"\n5,z\n', {}, [1, 2]),
    ],
)
def test_rows_are_numbered_as_in_the_file(text, options, numbers, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    found = read_table(tmp_path / "a.csv", **options)
    assert list(found.index) == [0, 1] and list(numbered(found).index) == numbers

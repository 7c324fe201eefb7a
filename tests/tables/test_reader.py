import gzip
import io
import os
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from algoins import InputError
from algoins.core import limits
from algoins.files.disk import write_bytes
from algoins.optimization.scenarios import read_scenarios
from algoins.tables.numbers import readings
from algoins.tables.reader import parse_table, read_table
from algoins.tables.table import copied_frame

FRAME = pd.DataFrame({"label": [1, 0, 1], "score": [0.85, 0.301, 0.5], "band": ["NA", "é", "=1+1"]})
CLEAN = FRAME.to_csv(index=False)


def saved(write):
    content = io.BytesIO()
    write(content)
    return content.getvalue()


FORMS = {
    "clean": CLEAN.encode(),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=",").encode(),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "title": ("Validation, 2026\n\n" + CLEAN).encode(),
    "padded title": ("Validation,,\nRows:,3,\n,,\n" + CLEAN).encode(),
    "sep line": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n").encode(),
    "spaces and case": " Label , SCORE ,Band\n 1 , 0.85 , NA\n0, 0.301 ,é \n1,.5,=1+1".encode(),
    "percentages": "label,score,band\nTRUE,85%,NA\nfalse,30.1 %,é\nTrue,50%,=1+1".encode(),
    "index": FRAME.to_csv().encode(),
    "index from R": 'label,score,band\n"1",1,0.85,NA\n"2",0,0.301,é\n"3",1,0.5,=1+1'.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": saved(
        lambda file: FRAME.to_excel(
            file, startrow=2, startcol=1, engine="xlsxwriter", engine_kwargs={"options": {"strings_to_formulas": False}}
        )
    ),
    "parquet": saved(FRAME.to_parquet),
    "json lines": FRAME.to_json(orient="records", lines=True).encode(),
    **{
        f"json {orient}": FRAME.to_json(orient=orient).encode()
        for orient in ("records", "columns", "split", "index", "table")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(form):
    table = parse_table(FORMS[form], "file")
    assert table.levels("label").rows_with(1).tolist() == [True, False, True]
    assert table.numbers("score").tolist() == [0.85, 0.301, 0.5]
    assert table.levels("band").names == ["NA", "é", "=1+1"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('a,b\n"1,234.5",1\n"2,000",0.5', [1234.5, 2000]),
        ("a;b\n1.234,5;1,5\n2.000;1", [1234.5, 2000]),
        ("a;b\n1.234;0,5\n2.000;1,5", [1234, 2000]),
        ("a;b\n1,234;0,5\n2,000;1,5", [1.234, 2]),
        ("a,b\n1.234,1\n2.000,1", [1.234, 2]),
        ("a;b\n1 234,50 €;1\n(7,25);1", [1234.5, -7.25]),
        ("a\n$1,234.50\n$12.00\n$7.00\n$1.00", [1234.5, 12, 7, 1]),
        ("a\n0,5\n1,25\n3,5\n4", [0.5, 1.25, 3.5, 4]),
        ("Losses\n\na\n1\n2", [1, 2]),
        ("a,b\n0.30000000000000004,1\n1e-3,1", [0.30000000000000004, 0.001]),
    ],
)
def test_numbers_as_people_write_them(text, values):
    assert parse_table(text.encode(), "file").numbers("a").tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a,b\n"1,234",1\n5,1', 'row 2, column "a": "1,234" is ambiguous'),
        ("a;b\n5;1\n1.234;1", 'row 3, column "a".* is ambiguous'),
        ("a;b\n0,5;1\n0.25;1", "Use one mark"),
        ("a,b\n$5,1\n€6,1", "is not in"),
        ("a,b\n5%,1\n60,1", "no % sign"),
        ("Title\n\na,b\n1,1\n\nn/a,1", 'row 6, column "a": "n/a" is not a number'),
        ("a,b\nn/a,n/a\n1,1\n2,2", "row 2"),
        ("a\noops\n1\n2", "row 2"),
        ("a,b\n1,1\n,1", "row 3.*an empty cell"),
        ("a,b\n1,1\n1,1,1\n1,1", "row 3: more cells"),
        ("a,b\n" + "1,1\n" * 500 + "1,1,1\n1,1", "row 502: more cells"),
        ('a,b\n1,1\n"1,1\n1,1', "never closed"),
        ("a;b\n234,5;1\n2.000;1", "row 2.*the only cell that shows the decimal mark"),
        ("a,A \n1,1", None),
        ("a,a\n1,1", "2 columns are named"),
        ("5,7\n1,1", "Add a header"),
        ("a,b\n", "no rows"),
        ("", "empty"),
    ],
)
def test_doubts_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text.encode(), "file").numbers("a" if message else " a")


@given(st.floats(-1e12, 1e12).map(lambda value: round(value, 2)))
def test_formatted_numbers_read_back(value):
    text = f"{value:,.2f}"
    assert readings(text) == {".": value}
    assert readings(text.translate(str.maketrans(",.", ".,")) + " €") == {",": value}


PIECES = st.lists(st.sampled_from([*"01,;\t\n\"'.%a{}[]: -", "\r\n", "1e999", "9" * 400, "label", "null", "true"])).map(
    lambda parts: "".join(parts).encode()
)


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(list(FORMS.values())))
    place = draw(st.integers(0, len(content)))
    return content[:place] + draw(st.binary(max_size=3)) + content[place + draw(st.integers(0, 9)) :]


@pytest.mark.slow
@settings(max_examples=1500)
@given(st.binary() | PIECES | damaged())
def test_any_bytes_give_a_table_or_an_input_error(content):
    try:
        table = parse_table(content, "file")
        for column in table.columns:
            assert len(table.levels(column).codes) == len(table)
            assert np.isfinite(table.numbers(column)).all()
    except InputError as error:
        assert str(error).startswith("file")


def test_a_sheet_is_named_when_two_could_be_the_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        FRAME.to_excel(book, sheet_name="Train")
        FRAME[:2].to_excel(book, sheet_name="Test")
    with pytest.raises(InputError, match='"Train", "Test"'):
        read_table(tmp_path / "book.xlsx")
    assert len(read_table(tmp_path / "book.xlsx#test")) == 2


@pytest.mark.parametrize(
    ("limit", "form"),
    [("TABLE_ROWS", "clean"), ("TABLE_ROWS", "parquet"), ("TABLE_BYTES", "gzip"), ("WORKBOOK_BYTES", "xlsx")],
)
def test_limits(monkeypatch, limit, form):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="the limit for a"):
        parse_table(FORMS[form], "file")


def test_a_table_of_over_two_gigabytes_is_not_read(tmp_path):
    (tmp_path / "large.csv").touch()
    os.truncate(tmp_path / "large.csv", 2 * 10**9 + 1)
    with pytest.raises(InputError, match="2 GB"):
        read_table(tmp_path / "large.csv")


@pytest.mark.parametrize(
    "text", [",NA,b\n0,5,6\n1,7,8", "Scenario,NA,b\n1,5,6\n2,7,8", "NA,b,remark\n5,6,checked\n7,8,"]
)
def test_an_index_or_a_remark_is_no_segment(text):
    scenarios = read_scenarios(parse_table(text.encode(), "file"))
    assert (scenarios.segments, scenarios.losses.tolist()) == (["NA", "b"], [[5, 6], [7, 8]])


@pytest.mark.parametrize("text", ["a,b,Total\n1,2,3", "a,b\n1,-2"])
def test_what_is_no_loss_is_refused(text):
    with pytest.raises(InputError, match=r"Total|negative"):
        read_scenarios(parse_table(text.encode(), "file"))


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, failure):
    (tmp_path / "quote.html").write_text("old")
    monkeypatch.setattr(os, "fsync", Mock(side_effect=failure))
    with pytest.raises((KeyboardInterrupt, InputError)):
        write_bytes(tmp_path / "quote.html", b"half")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("quote.html", "old")]


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_large_file_names_its_faults_too(tmp_path, line_end):
    rows = ["a,b", *["0.123456789012345,1"] * 600_000]
    for fault, message in (("1,1,1", "row 400001: more cells"), ("n/a,1", 'row 400001, column "a"')):
        (tmp_path / "large.csv").write_bytes(line_end.join([*rows[:400_000], fault, *rows[400_000:]]).encode())
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / "large.csv").numbers("a")


@pytest.mark.parametrize("engine", ["xlsxwriter", "openpyxl"])
def test_a_formula_that_was_never_calculated_is_no_zero(engine):
    frame = pd.DataFrame({"a": [10, 0, 20], "b": [1000, 0, "=A4*100"]})
    table = parse_table(saved(lambda file: frame.to_excel(file, index=False, engine=engine)), "book.xlsx")
    assert table.numbers("a").tolist() == [10, 0, 20]
    for read in (table.numbers, table.levels, lambda column: table.numbers(column, gaps=True)):
        with pytest.raises(InputError, match='row 4, column "b": its formula has never been calculated'):
            read("b")


def test_a_formula_with_its_value_is_read():
    def write(file):
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["a", 10, 0])
            sheet.write_formula(3, 0, "=A2*100", None, 1000)
            sheet.write_formula(4, 0, "=A3*100", None, 0)

    assert parse_table(saved(write), "book.xlsx").numbers("a").tolist() == [10, 0, 1000, 0]


def test_whole_numbers_with_a_gap_stay_numbers_in_parquet():
    table = parse_table(saved(pd.DataFrame({"age": pd.array([30, None], "Int64"), "n": 1}).to_parquet), "ages")
    assert copied_frame(table, as_typed=False).age.dtype == float


def test_negative_long_codes_stay_apart():
    table = parse_table(b"code,n\n-9007199254740993,1\n-9007199254740992,1\n", "hashes.csv")
    expected = ["-9007199254740993", "-9007199254740992"]
    assert table.levels("code").names == copied_frame(table, as_typed=False)["code"].tolist() == expected


def test_a_long_file_is_read_as_a_short_one_is():
    """pandas reads 262,144 rows at a time, unless it is told not to."""
    table = parse_table(b"a;b;c\n" + b"1;1.234;007\n" * 300_000 + b"1;1.234,50;A1\n1;2,50;A1\n", "long.csv")
    assert (table.numbers("b")[0], table.levels("c").names) == (1234, ["007", "A1"])
    with pytest.raises(InputError, match="row 262146: more cells"):
        parse_table(b"a,b\n" + b"1,2\n" * 262_144 + b"1,2,500\n1,2\n", "long.csv")


@pytest.mark.parametrize("rows", [262_144, 800_000])
@pytest.mark.parametrize("last", ["1.5;2;007", "1;1.234,50;A1", "1;;007", "1;2", "True;2;007", f"-1;{2**63};007"])
def test_a_long_file_on_disk_is_read_as_its_bytes_are(tmp_path, rows, last):
    content = b"a;b;c\n" + b"1;1.234;007\n" * rows + f"{last}\n".encode()
    (path := tmp_path / "long.csv").write_bytes(content)
    pd.testing.assert_frame_equal(read_table(path).cells, parse_table(content, "long.csv").cells)


@pytest.mark.parametrize("after", [b"1000,2000\n", b"1000\n"])
def test_a_long_file_on_disk_loses_no_cell(tmp_path, after):
    (path := tmp_path / "long.csv").write_bytes(b"a,b\n" + b"1000,2000\n" * 262_144 + b"1,2,500\n" + after)
    with pytest.raises(InputError, match="row 262146: more cells"):
        read_table(path)


CODES = [2**53 + 1, 2**53, None]


@pytest.mark.parametrize(
    "content",
    [
        b"code,n\n9007199254740993,1\n9007199254740992,1\n,1\n",
        b'[{"code": 9007199254740993, "n": 1}, {"code": 9007199254740992, "n": 1}, {"n": 1}]',
        saved(pd.DataFrame({"code": pd.array(CODES, "Int64"), "n": 1}).to_parquet),
    ],
    ids=["csv", "json", "parquet"],
)
def test_long_codes_keep_their_digits(content):
    table = parse_table(content, "codes")
    expected = [str(code or "") for code in CODES]
    assert table.levels("code").names == copied_frame(table, as_typed=False)["code"].tolist() == expected


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#REF!", "#NAME?"])
def test_a_spreadsheets_error_is_no_level(error):
    with pytest.raises(InputError, match=r'row 3, column "region": .* is a spreadsheet.s error'):
        parse_table(f"region,n\nnorth,1\n{error},2\n".encode(), "policies.csv").levels("region")


def test_a_wide_table_is_copied_in_one_more_reading(monkeypatch):
    table, readings_made = parse_table(b"a,,b,c\n007,,1.50,x\n\n8,,2,y\n", "wide.csv"), []
    read_csv = pd.read_csv
    monkeypatch.setattr(pd, "read_csv", lambda *given, **keys: readings_made.append(1) or read_csv(*given, **keys))
    assert copied_frame(table, as_typed=True).to_numpy().tolist() == [["007", "1.50", "x"], ["8", "2", "y"]]
    assert len(readings_made) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("word", ["£5", "°C", "ñ", "É", "Côte d’Ivoire", "½"])
@pytest.mark.parametrize("rows", [1, 6, 3000])
def test_text_keeps_its_letters_in_every_encoding(encoding, word, rows):
    text = "label,score,band\n" + f"1,0.5,{word}\n" * rows
    assert parse_table(text.encode(encoding), "file").levels("band").names == [word]

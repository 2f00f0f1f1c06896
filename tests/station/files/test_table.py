import datetime as dt
import math

import openpyxl
import pytest

from station.errors import InputError
from station.files.table import read_table


@pytest.fixture
def table(tmp_path):
    def read(text, encoding="utf-8", expect=("lab", "value"), **options):
        path = tmp_path / "t.csv"
        path.write_bytes(text.encode(encoding))
        return read_table(path, expect, **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "lab,value\nLiège,1.5\nB,-2000.25\n",
        "LAB;Value (µg/m³)\r\nLiège;1,5\r\nB;-2.000,25\r\n;\r\n",
        'Round "3, by lab, value\n\nvalue\tlab\n1.5\tLiège\n\n-2,000.25\tB\nEnd of report',
        "  lab     value\n  -----   -----\n  Liège   1.5\n  B       -2000.25\n",
        'sep=,\r"lab" , "value",\r"Liège","1,5",\r"B","-2 000,25",\rTotal,3,\r\x1a',
        "# lab|value\nLiège | 1.5\n# a remark\nB | -2.00025E3\n",
    ],
)
def test_one_table_however_it_was_saved(table, text, encoding):
    found = table(text, encoding)
    assert found.text("lab") == ["Liège", "B"]
    assert found.numbers("value").tolist() == [1.5, -2000.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nlab,value\nA,1\nB,x\n", "line 5: in column 'value', 'x' is not a number"),
        ('lab,value\n"A\nB",1\nC,inf\n', "line 4: in column 'value', 'inf'"),
        ("lab,value\nA,1_0\n", "'1_0' is not a number"),
        ("lab,value\nA,1,5\n", "line 2: there are 3 cells"),
        ('lab,value\nA,"1,234"\nB,2.5\n', "line 2: '1,234' could have a decimal mark"),
        ("lab;value\nA;1.234\nB;2,5\n", "line 2: '1.234' could have a decimal mark"),
        ('lab,value\n"A,1\nB,2\nC,3\n', "quotation mark on line 2"),
        ("lab,result\nA,1\n", "no column 'value'. Its header is: 'lab', 'result'"),
        ("lab,value,value\nA,1,2\n", "more than one column"),
        ("lab,value\n", "no rows"),
        ("\n\n", "is empty"),
        ("x" * 200_000, "a line of over"),
        ("PK\x03\x04 not a workbook", "as a workbook"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_tables_say_where_and_why(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text).numbers("value")


def test_missing_cells_only_where_allowed(table):
    found = table("lab,value\nA,NA\nB,\nC,2\n")
    assert [math.isnan(v) for v in found.numbers("value", missing=True)] == [True, True, False]
    with pytest.raises(InputError, match="line 2"):
        found.numbers("value")


def test_names_that_differ_only_in_case(table):
    found = table("u_ref,U_ref\n1,2\n", expect=["u_ref"])
    assert (found.numbers("u_ref")[0], found.numbers("U_ref")[0]) == (1, 2)


def test_size_limit(table):
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        table("lab,value\n" + "A,1\n" * 300_000, limit=1_000_000)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Results")
    for row in (
        [],
        [None, "Title"],
        [None, "Lab", "Value", "When"],
        [None, 7, 1.234, dt.time(9, 59, 59, 999000)],
    ):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    found = read_table(tmp_path / "t.xlsx", ["lab", "value"])
    assert (found.text("lab"), found.numbers("value")[0], found.text("when")) == (["7"], 1.234, ["10:00:00"])
    assert found.lines == [4]
    sheet["XFD100000"] = 1
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="limit for a workbook"):
        read_table(tmp_path / "t.xlsx", ["lab", "value"])


@pytest.mark.parametrize(("other", "noted"), [("4.139", True), ("41.39", False)])
def test_a_point_that_may_mark_thousands_is_noted(tmp_path, other, noted):
    (path := tmp_path / "table.csv").write_text(f"lab;value\nA;3.898\nB;{other}\n")
    assert any("decimal mark, not thousands" in note for note in read_table(path).notes) == noted

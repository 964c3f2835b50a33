import numpy as np
import pandas as pd
import pytest

from cobra_mp._support.display import csv_cell
from cobra_mp._support.tables import read_table
from cobra_mp.errors import FileFormatError

CLEAN = "time,dry_weight,note\n0,0.1,start\n1.5,,\n3,1.234,end\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "table.csv", ["time", "dry_weight"], **options)

    return from_text


def assert_clean(table):
    assert table.numbers(table.require("time")).tolist() == [0, 1.5, 3]
    np.testing.assert_equal(table.numbers(table.require("dry_weight")), [0.1, np.nan, 1.234])
    assert table.texts(table.require("note")) == ["start", "", "end"]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " ,  "),
        CLEAN.replace("\n", ",,\n,,,\n\n"),
        CLEAN.replace("time,dry_weight", "TIME,Dry Weight"),
        CLEAN.replace("1.5,,", "# a remark\n1.5,NA"),
        "# " + CLEAN,
        "Time, mass and more: run 3\n\n" + CLEAN,
        'time,dry_weight,note\n0,"0,1",start\n"1,5",,\n3,"1,234",end\n',
        ",time,dry_weight,note\n0,0,0.1,start\n1,1.5,,\n2,3,1.234,end\n",
    ],
)
def test_tables_as_people_save_them(read, text):
    assert_clean(read(text))


def test_a_data_frame_with_a_named_index():
    frame = pd.DataFrame(
        {"dry_weight": [0.1, np.nan, 1.234], "note": ["start", None, "end"]},
        index=pd.Index([0, 1.5, 3], name="time"),
    )
    assert_clean(read_table(frame, ["time"]))


@pytest.mark.parametrize(("cell", "as_decimal"), [("1,234", ","), ("1.234", ".")])
def test_a_doubtful_mark_is_asked_about(read, cell, as_decimal):
    text = f"time;dry_weight\n1;{cell}\n"
    with pytest.raises(FileFormatError, match=r"line 2, column 'dry_weight'.*Pass decimal="):
        read(text).numbers(1)
    assert read(text, decimal=as_decimal).numbers(1).tolist() == [1.234]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,dry_weight\n1,0,5\n", "line 2: '5' stands under no column name"),
        ("time;dry_weight\n0,5;2.5\n", "line 2.*'2.5' is not a number"),
        ("time,dry_weight\n1,5 g\n", "'5 g' is not a number"),
        ("time,Dry weight,DRY WEIGHT\n1,2,3\n", "mean the same"),
        ("time,mass\n1,2\n", "no column 'dry_weight'"),
        ("1,2\n3,4\n", "no header"),
        ('time,dry_weight\n1,"2\n3,4\n', "line 2.*quotes"),
    ],
)
def test_nothing_is_misread_silently(read, text, message):
    with pytest.raises(FileFormatError, match=message):
        table = read(text)
        table.numbers(table.require("dry_weight"))


@pytest.mark.parametrize("cell", ["#DIV/0!", "#NAME?", "#WERT!", "####"])
def test_a_spreadsheets_error_is_not_taken_for_a_comment(read, cell):
    with pytest.raises(FileFormatError, match=r"line 3.*is not a number"):
        read(f"time,dry_weight\n0,1\n{cell},2\n").numbers(0)


def test_an_id_like_a_formula_is_guarded_and_comes_back(read):
    assert csv_cell("=1+1") == "'=1+1"
    assert read(f"time,dry_weight\n{csv_cell('=1+1')},2\n").texts(0) == ["=1+1"]

import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from blockflow import BlockflowError
from blockflow.formats.tables import write_tables

TEXTS = ["=1+1", "#N/A", "@x", "a\x00b"]
TIMES = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin", name="time")
TABLES = {
    "a/b": pd.DataFrame({"=x": [0.1, np.nan, np.inf, -2], "text": TEXTS}, TIMES),
    "other": pd.DataFrame({"n": [1]}),
}


def write(path):
    write_tables(path, TABLES, {"total": np.float64(1.5), "none": np.nan}, ["=note"])
    return path


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers(tmp_path):
    book = openpyxl.load_workbook(write(tmp_path / "t.xlsx"))
    assert book.sheetnames == ["a_b", "other", "summary", "notes"]
    times, numbers, texts = book["a_b"].iter_cols(values_only=True)
    assert times[2:4] == ("2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00")
    assert numbers == ("=x", 0.1, None, None, -2)
    assert texts[1:] == ("=1+1", "#N/A", "@x", r"a\x00b")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_a_csv_holds_the_first_table_with_formulas_disarmed(tmp_path):
    rows = list(csv.reader(write(tmp_path / "t.csv").read_text().splitlines()))
    assert [row[1:] for row in rows[:3]] == [["'=x", "text"], ["0.1", "'=1+1"], ["", "#N/A"]]
    assert rows[4][1] == "-2.0"


def test_a_csv_named_after_a_table_holds_that_one(tmp_path):
    assert write(tmp_path / "other.csv").read_text() == "n\n1\n"


def test_json_has_the_summary_on_top_and_null_for_missing(tmp_path):
    data = json.loads(write(tmp_path / "t.json").read_text())
    assert (data["total"], data["none"], data["notes"]) == (1.5, None, ["=note"])
    assert [row["=x"] for row in data["tables"]["a/b"]] == [0.1, None, None, -2]


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(BlockflowError, match="must end in one of"):
        write(tmp_path / "t.xls")
    assert not list(tmp_path.iterdir())

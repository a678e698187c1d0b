"""Files as people save them, and what is said about those that cannot be read safely."""

import datetime
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exports import export, hours, read, values

import blockflow as bf
from blockflow.blocks import Clock
from blockflow.formats.series import SeriesWarning, grid

TIMES = hours("2021-06-14")
PLAIN = export("time,Größe (kW)", lambda t, x: f"{t},{x}", TIMES)


def column_of(*cells, delimiter=";"):
    return f"time{delimiter}x\n" + "".join(f"{t}{delimiter}{cell}\n" for t, cell in zip(TIMES, cells, strict=False))


def refused(folder, text, message, *column, **options):
    with pytest.raises(bf.BlockflowError, match=message):
        read(folder, text, *column, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, newline):
    series = read(tmp_path, PLAIN.replace("\n", newline), "Größe", encoding)
    assert (series.tolist(), series.attrs["unit"]) == (values(TIMES).tolist(), "kW")


@pytest.mark.parametrize(
    "text",
    [
        'Report "2021\nCreated,2021-07-01\n\n' + PLAIN + "\nTotal,2835\nSource: a meter, 2021",
        "sep=|\n" + PLAIN.replace(",", "|"),
        "```csv\n" + PLAIN + "```",
        PLAIN.replace("\n", ",,\n,,,\n"),
        PLAIN.replace("2021-06-15 00", "time,Größe (kW)\n2021-06-15 00"),
        PLAIN.replace("Größe (kW)", '"Größe\n(kW)"'),
        PLAIN.replace(",-", ",−"),
        export("time,x", lambda t, x: f"{t},{x} kW", TIMES),
    ],
    ids=["titles", "sep", "fence", "blanks", "header again", "two-line header", "minus", "unit in cells"],
)
def test_what_surrounds_the_numbers_changes_nothing(tmp_path, text):
    series = read(tmp_path, text)
    assert (series.tolist(), series.attrs["unit"]) == (values(TIMES).tolist(), "kW")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "1.234", "7"], [1234.5, 1234, 7]),
        (["1,234.5", "1,234", "7"], [1234.5, 1234, 7]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1 234,5", "1\u202f000", "1'000"], [1234.5, 1000, 1000]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["$1.50", "($2.50)", "-$3.00", "4.5-", "1.5E-3"], [1.5, -2.5, -3, -4.5, 0.0015]),
    ],
)
def test_marks_in_numbers_are_settled_by_the_rest_of_the_column(tmp_path, cells, expected):
    assert read(tmp_path, column_of(*cells)).tolist() == expected


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_mark_that_could_be_either_needs_the_option(tmp_path, cell, point, comma):
    text = column_of("987", cell)
    refused(tmp_path, text, f"line 3: '{cell}' could have a decimal mark or a thousands mark; pass decimal=")
    assert [read(tmp_path, text, decimal=mark).iloc[1] for mark in ".,"] == [point, comma]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (column_of("1.5", "2.5", "3,5"), "line 4: '3,5' is not a number with the decimal mark"),
        (column_of("1", "about 2", "3"), "line 3: 'about 2' is not a number.*missing="),
        (column_of("1", "inf", "3"), "line 3"),
        (column_of("1", "1e999"), "too large"),
        (column_of('"+0123,1"', '"-0056,1"', delimiter=","), "quality code"),
        (column_of("1", "1,234.5", "3", delimiter=","), "line 3 has 3 cells"),
        (PLAIN.replace("2021-06-14 05", "yesterday 05"), "line 7"),
        (PLAIN.replace("2021-06-14 00", "yesterday 00"), "line 2"),
        (PLAIN.replace("06-14 05", "06-31 05"), "line 7: .* is no date"),
        (PLAIN.replace("14 05:00", "14 04:00"), "line 7 has the same time as line 6"),
        (PLAIN.replace("14 05:00:00", "14 05:00:00Z"), "has no offset from UTC"),
        ("price\nabout 1.5\n2.5\n3.5", "line 2"),
        ("1,5\n2,5\n3,5", "one number or two"),
        ("t,x\n0,1\n2,1\n1,1\n3,1", "line 4: time goes backwards"),
        ("a b c\n1 2 3\n4 6\n7 8 9", "line 3 lacks a cell"),
        ("t,a,b\n0,1,2\n1,1,2", "name one of 'a', 'b'"),
        ("date,period,x\n2021-01-01,1,5\n2021-01-01,2,6", "length of a period is unknown"),
        (column_of("-", "-"), "no column of numbers"),
        ("time,x\n", "no table of numbers"),
        ("", "empty"),
        ("<html><table>", "web page"),
        ("PK and then nothing", "not a readable .xlsx"),
    ],
)
def test_bad_files_are_refused_with_the_cause(tmp_path, text, message):
    refused(tmp_path, text, "export.csv.*" + message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "Grosze"}, "unknown column 'Grosze'; did you mean 'Größe'"),
        ({"decimals": ","}, "did you mean 'decimal'"),
        ({"fill": "spline"}, "fill must be one of"),
        ({"timezone": "Mars/Base"}, "unknown time zone"),
        ({"unit": "m"}, "cannot be converted"),
        ({"where": "a"}, "where must be"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    refused(tmp_path, PLAIN, message, **options)


def test_dates_that_are_valid_both_ways_need_the_option(tmp_path):
    text = "date,x\n01/02/2021,1\n01/03/2021,2\n01/04/2021,3"
    refused(tmp_path, text, "line 2: '01/02/2021' is ambiguous.*date_order='dmy' or date_order='mdy'")
    assert list(read(tmp_path, text, date_order="dmy").index.month) == [2, 3, 4]
    assert list(read(tmp_path, text, date_order="mdy").index.day) == [2, 3, 4]


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "%y/%m/%d", "%d.%m.%y"])
def test_hours_that_run_through_midnight_settle_the_order_of_dates(tmp_path, pattern):
    times = hours("2021-02-01")
    assert list(read(tmp_path, export("time,x", lambda t, x: f"{t:{pattern} %H:%M},{x}", times)).index) == list(times)


def test_a_day_that_closes_with_midnight_under_its_own_date_keeps_its_order(tmp_path):
    series = read(tmp_path, export("date;time;x", lambda t, x: f"{t:%F};{(t.hour + 1) % 24:02}:00;{x}", TIMES))
    assert (series.tolist(), list(series.index)) == (values(TIMES).tolist(), list(TIMES))


@pytest.mark.parametrize(("head", "pattern", "step"), [("date", "%m-%dT%H:%M", "h"), ("Year,Month", "%Y,%m", "MS")])
def test_dates_may_lack_the_year_or_the_day(tmp_path, head, pattern, step):
    times = pd.date_range("1990-01-01", periods=50, freq=step)
    assert list(read(tmp_path, export(f"{head},x", lambda t, x: f"{t:{pattern}},{x}", times)).index) == list(times)


def test_a_time_that_the_named_zone_skips_is_refused(tmp_path):
    text = export("time,x", lambda t, x: f"{t},{x}", hours("2021-03-27"))
    refused(tmp_path, text, "line 28.*skipped by the clocks", timezone="Europe/Oslo")
    assert len(read(tmp_path, text, timezone="UTC+1")) == 72


def test_equal_values_in_the_repeated_hour_are_both_kept(tmp_path):
    series = read(tmp_path, export("time,x", lambda t, x: f"{t:%F %R},1", hours("2021-10-30", zone="Europe/Oslo")))
    assert series.sum() == 73


def test_gaps_are_reported_and_filled_only_on_request(tmp_path):
    text = column_of(0, "-", -999, 3, "gone", 5, "", 7).replace(f"{TIMES[4]};gone\n", "")
    with pytest.warns(SeriesWarning, match="lacks 4 of 8 values, the first at 2021-06-14 01:00"):
        series = read(tmp_path, text)
    np.testing.assert_array_equal(series, [0, np.nan, np.nan, 3, np.nan, 5, np.nan, 7])
    assert series.attrs["gaps"] == [(TIMES[1], TIMES[2], 2), (TIMES[4], TIMES[4], 1), (TIMES[6], TIMES[6], 1)]
    assert read(tmp_path, text, fill="linear").tolist() == list(range(8))
    assert read(tmp_path, text, fill="hold").tolist() == [0, 0, 0, 3, 3, 5, 5, 7]
    filled = read(tmp_path, text, fill="zero")
    assert (filled.sum(), filled.attrs["notes"][-1]) == (15, "4 missing values of 'x' were filled (zero).")


def test_codes_for_missing_values_can_be_added_or_turned_off(tmp_path):
    assert read(tmp_path, column_of(1, -999), missing=[]).tolist() == [1, -999]
    assert read(tmp_path, column_of(1, "T", 9999, 2), missing=["T", 9999], fill="zero").tolist() == [1, 0, 0, 2]
    with pytest.warns(SeriesWarning, match="pass missing=9999"):
        read(tmp_path, column_of(1, 9999, 2))


def test_a_damaged_last_row_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(SeriesWarning, match="Line 73 resembles the data"):
        read(tmp_path, PLAIN.replace("2021-06-16 23", "late 23"))


def test_a_change_from_hours_to_quarters_is_no_gap(tmp_path):
    times = hours("2025-09-30", days=1).append(hours("2025-10-01", days=1, step="15min"))
    series = read(tmp_path, export("time,x", lambda t, x: f"{t},{x}", times))
    assert (list(series.index), series.attrs["step"]) == (list(times), None)


def test_a_saved_result_reads_back_by_its_seconds(tmp_path):
    diagram = bf.Diagram()
    diagram.output("V", diagram.add("clock", Clock()))
    diagram.simulate(stop=1, output_step=0.125).save(tmp_path / "run.csv")
    series = bf.read_series(tmp_path / "run.csv")
    assert series.tolist() == series.index.tolist() == [k / 8 for k in range(9)]
    assert (series.index.name, series.attrs["step"]) == ("t", 0.125)


@pytest.mark.parametrize(
    ("text", "name", "index"),
    [
        ("time (min);x\n0;1,5\n0,5;2,5", "t", [0, 30]),
        ("Day,Hour,x\n0,23,1.5\n1,0,2.5", "t", [82_800, 86_400]),
        ("time,x\n23:30,1.5\n00:00,2.5", "t", [84_600, 86_400]),
        ("T,X\n0,1.5\n2,2.5", "t", [0, 2]),
        ("T,x\n20,1.5\n19,2.5", "row", [0, 1]),
        ("x\n1,5\n2,5", "row", [0, 1]),
    ],
)
def test_files_without_dates_are_indexed_by_seconds_or_rows(tmp_path, text, name, index):
    series = read(tmp_path, text, "x")
    assert (series.index.name, series.index.tolist(), series.tolist()) == (name, index, [1.5, 2.5])


def test_a_table_has_every_column_of_numbers_with_its_unit(tmp_path):
    path = tmp_path / "weather.csv"
    head = "Latitude: 33.9 S\nLongitude: 18.4\nElevation (ft): 100\ntime,place,T [°C],rain (mm)"
    path.write_text(export(head, lambda t, x: f"{t},here,{x},2", TIMES), "utf-8")
    table = bf.read_table(path)
    assert table.sum().to_dict() == {"T": values(TIMES).sum(), "rain": 144}
    assert table.attrs["units"] == {"T": "°C", "rain": "mm"}
    assert [table.attrs[key] for key in ("latitude", "longitude", "elevation")] == pytest.approx([-33.9, 18.4, 30.48])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_read_from_the_sheet_with_numbers(tmp_path):
    rows = [["Load"], [], [None, "date", "time", "MW"]] + [[None, t.date(), t.time(), 1.234] for t in TIMES]
    series = bf.read_series(workbook(tmp_path / "a.xlsx", data=rows))
    assert (list(series.index), set(series)) == (list(TIMES), {1.234})
    path = workbook(tmp_path / "b.xlsx", north=rows, south=[["x"]] + [[2]] * 50)
    with pytest.raises(bf.BlockflowError, match=r"sheet=.*north.*south"):
        bf.read_series(path)
    assert bf.read_series(path, sheet="south").sum() == 100


def test_text_among_the_numbers_of_a_workbook_is_not_guessed(tmp_path):
    rows = [["time", "x"], [datetime.datetime(2021, 1, 1), 0.5], [datetime.datetime(2021, 1, 2), "1,234"]]
    path = workbook(tmp_path / "a.xlsx", data=rows)
    with pytest.raises(bf.BlockflowError, match="decimal="):
        bf.read_series(path)
    assert bf.read_series(path, decimal=",").tolist() == [0.5, 1.234]


def test_a_workbook_that_expands_past_the_limit_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["x"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, archive.open("big", "w") as big:
        for _ in range(grid.EXPANDED_BYTES // 2**20):
            big.write(bytes(2**20))
    with pytest.raises(bf.BlockflowError, match="expands to more than 256 MiB"):
        bf.read_series(path)


def test_too_many_lines_columns_or_missing_rows_are_refused(tmp_path):
    refused(tmp_path, "1\n" * (grid.CELLS // 5 + 1), "lines; split it")
    refused(tmp_path, "1;" * (grid.COLUMNS + 1), "columns; split it")
    refused(tmp_path, "time,x\n" + "".join(f"2021-01-01 00:00:0{s},1\n" for s in range(9)) + "2121-01-01,1", "jump")


@pytest.mark.filterwarnings("ignore::blockflow.formats.series.SeriesWarning")
def test_damaged_files_are_read_or_refused_but_never_crash(tmp_path):
    random = np.random.default_rng(6)
    pieces = ["", ",", ";", "\n", '"', " ", "-", ":", "24", "999", "x", "#", "²", "1e9", "Z", "."]
    texts = [PLAIN[:150], "YEAR,MO,DY,HR,x\n2021,1,1,1,2\n2021,1,1,24,3\n", "t,x\n0,1\n1,2\n", "x\n1\n2\n"]
    for _ in range(600):
        text = texts[random.integers(len(texts))]
        for at in random.integers(len(text), size=3):
            text = text[:at] + pieces[random.integers(len(pieces))] + text[at + random.integers(3) :]
        try:
            assert isinstance(read(tmp_path, text), pd.Series)
        except bf.BlockflowError as error:
            assert "export.csv" in str(error)


def test_importing_blockflow_does_not_import_pandas():
    code = "import sys, blockflow; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

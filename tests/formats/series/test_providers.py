"""Layouts that providers use. Each file is written from known times and values, which must come back."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exports import comma, export, hours, period, read, values

import blockflow as bf

pytestmark = pytest.mark.filterwarnings("error")

HOUR = pd.Timedelta(hours=1)
DAYS = {
    "Europe/Oslo": ("2021-03-27", "2021-10-30", "2021-06-14"),
    "Europe/London": ("2021-03-27", "2021-10-30", "2021-06-14"),
    "America/New_York": ("2021-03-13", "2021-11-06", "2021-06-14"),
}
NINJA = '# Solar PV\n# Units: time in UTC, local_time in Europe/Oslo, electricity in kW\n# {"a": 1, "b": "x"}'


def utc(time):
    return time.tz_convert("UTC")


# The header, a row, the column, its unit, the zone of the clock and the step.
LOCAL = {
    "hour ranges under titles": (
        "Elspot Prices in EUR/MWh;;;\nData was last updated 31-12-2021;;;\n;Hours;SYS;SE1",
        lambda t, x: f"{t:%d-%m-%Y};{t:%H}\xa0-\xa0{(t.hour + 1) % 24:02};{comma(x)};1,00",
        "SYS", "", "Europe/Oslo", "h",
    ),
    "start and end of delivery": (
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)",
        lambda t, x: f"{t:%d.%m.%Y %H:%M:%S};{t + HOUR / 4:%d.%m.%Y %H:%M:%S};{x}",
        None, "EUR", "Europe/Oslo", "15min",
    ),
    "UTC beside local time": (
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        lambda t, x: f"{utc(t):%Y-%m-%d %H:%M};{t:%Y-%m-%d %H:%M};DK1;{comma(7 * x)};{comma(x)}",
        "SpotPriceEUR", "EUR", "Europe/Oslo", "h",
    ),
    "no header and numbered hours": (
        "MARGINALPDBC;",
        lambda t, x: f"{t:%Y;%m;%d};{period(t)};0.5;{x};",
        6, "", "Europe/Oslo", "h",
    ),
    "quarters named within hours": (
        "Fecha;Periodo;Precio (EUR/MWh)",
        lambda t, x: f"{t:%d/%m/%Y};H{period(t)}Q{t.minute // 15 + 1};{comma(x)}",
        None, "EUR/MWh", "Europe/Oslo", "15min",
    ),
    "zones marked only at the change": (
        '"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)"',
        lambda t, x: f'"{t:%d/%m/%Y %H:%M:%S}{f" ({t:%Z})" * (t.hour == 2)} - {t + HOUR:%d/%m/%Y %H:%M:%S}","AT","{x}"',
        None, "EUR/MWh", "Europe/Oslo", "h",
    ),
    "date, start and end": (
        "Datum;Anfang;Ende;Gesamt [MWh]",
        lambda t, x: f"{t:%d.%m.%Y;%H:%M};{t + HOUR:%H:%M};{comma(x)}",
        None, "MWh", "Europe/Oslo", "h",
    ),
    "settlement periods": (
        "Settlement Date,Settlement Period,System Sell Price(£/MWh)",
        lambda t, x: f"{t:%d/%m/%Y},{period(t, 30)},{x}",
        None, "GBP/MWh", "Europe/London", "30min",
    ),
    "hours ending": (
        "OPR_DT,OPR_HR,NODE,MW",
        lambda t, x: f"{t:%Y-%m-%d},{period(t)},TH_NP15,{x}",
        "MW", "MW", "America/New_York", "h",
    ),
    "hours ending by the clock": (
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point Price",
        lambda t, x: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{'NY'[t.fold]},{x}",
        None, "", "America/New_York", "h",
    ),
    "hours ending as numbers by the clock": (
        "Date,HE,LMP ($/MWh)",
        lambda t, x: f"{t:%m/%d/%Y},{t.hour + 1},{x}",
        None, "$/MWh", "America/New_York", "h",
    ),
    "AM and PM": (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,total_lmp_da",
        lambda t, x: f"{utc(t):%m/%d/%Y %I:%M:%S %p},{t:%m/%d/%Y %I:%M:%S %p},1,{x}",
        "total_lmp_da", "", "America/New_York", "h",
    ),
    "a meter with an address and costs": (
        'Name,A CUSTOMER\nAddress,"1 HIGH ST, TOWN"\nAccount Number,1234567\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE (kWh),COST,NOTES",
        lambda t, x: f"Electric usage,{t:%Y-%m-%d,%H:%M,%H}:59,{x},$0.12,",
        "USAGE", "kWh", "America/New_York", "h",
    ),
    "mixed offsets": (
        "Consumption (kWh), Start, End",
        lambda t, x: f"{x}, {t.isoformat()}, {(t + HOUR / 2).isoformat()}",
        None, "kWh", "Europe/London", "30min",
    ),
    "ends of intervals only": (
        "Meter,Read Value,Read Date and End Time",
        lambda t, x: f"1001,{x},{t + HOUR / 2:%d-%m-%Y %H:%M}",
        "Read Value", "", "Europe/London", "30min",
    ),
    "a column of zones": (
        "Time Stamp,Time Zone,Load", lambda t, x: f"{t:%m/%d/%Y %H:%M:%S,%Z},{x}", None, "", "America/New_York", "h",
    ),
    "comments and two clocks": (
        NINJA + "\ntime,local_time,electricity",
        lambda t, x: f"{utc(t):%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M},{x}",
        None, "kW", "Europe/Oslo", "h",
    ),
    "Unix milliseconds": (
        "timestamp,power_kw", lambda t, x: f"{t.timestamp() * 1000:.0f},{x}", None, "kW", "Europe/Oslo", "h",
    ),
}  # fmt: skip


@pytest.mark.parametrize("season", range(3), ids=["spring", "autumn", "summer"])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("layout", LOCAL)
def test_local_times_keep_every_value_through_clock_changes(tmp_path, layout, newest_first, season):
    head, row, column, unit, zone, step = LOCAL[layout]
    times = hours(DAYS[zone][season], zone=zone, step=step)
    text = export(head, row, times, newest_first=newest_first)
    series = read(tmp_path, text, column)
    assert series.tolist() == values(times).tolist()
    assert series.attrs["unit"] == unit
    assert series.attrs["step"] == (times[1] - times[0]).total_seconds()
    if series.index.tz is None:
        assert series.index[0] in (times[0].tz_localize(None), times[0].tz_localize(None) - times[0].dst())
    else:
        assert list(series.index) == list(times)
    assert list(read(tmp_path, text, column, timezone=zone).index) == list(times)


# The header, a row, the column, its unit, the zone that the file states, and its latitude.
STEADY = {
    "a block about the site": (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "52.52,13.419998,38.0,7200,Europe/Berlin,CEST\n\ntime,temperature_2m (°C),rain (mm)",
        lambda t, x: f"{t:%Y-%m-%dT%H:%M},{x},0.00",
        "temperature_2m", "°C", "UTC+02:00", 52.52,
    ),
    "hours packed into the date": (
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor",
        lambda t, x: f"       433;{t:%Y%m%d%H};    3;{x:7};  93.0;eor",
        "TT_TU", "", None, None,
    ),
    "a commented header under a legend": (
        "# STN      LON(east)   LAT(north)     ALT(m)  NAME\n# 260:   5.180   52.100   1.90  DE BILT\n#\n"
        "# YYYYMMDD = datum (YYYY=jaar,MM=maand,DD=dag);\n# T        = Temperatuur (in 0.1 graden Celsius) op 1.50 m;\n"
        "#\n# STN,YYYYMMDD,   HH,   DD,    T\n#",
        lambda t, x: f"  260,{t:%Y%m%d},{t.hour + 1:5},  200,{x:7}",
        "T", "0.1 °C", None, 52.1,
    ),
    "two rows about the site": (
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units\n"
        "NSRDB,149190,-,39.73,-105.18,-7,1820,-7,w/m2\nYear,Month,Day,Hour,Minute,GHI,DNI,,",
        lambda t, x: f"{t.year},{t.month},{t.day},{t.hour},0,{x},0,,",
        "GHI", "W/m2", "UTC-07:00", 39.73,
    ),
    "spaces between cells": (
        "#YY  MM DD hh mm WDIR WSPD\n#yr  mo dy hr mn degT m/s",
        lambda t, x: f"{t:%Y %m %d %H %M}  120 {x:6}",
        "WSPD", "m/s", None, None,
    ),
    "a station in every row": (
        '"STATION","NAME","DATE","HLY-TEMP-NORMAL"',
        lambda t, x: f'"USW00023174","LOS ANGELES, CA US","{t:%Y-%m-%dT%H:%M:%S}","{x}"',
        None, "", None, None,
    ),
    "a logger's rows of units and statistics": (
        '"TOA5","Site","CR1000"\n"TIMESTAMP","RECORD","AirT"\n"TS","RN","Deg C"\n"","","Avg"',
        lambda t, x: f'"{t}",{t.hour},{x}',
        "AirT", "°C", None, None,
    ),
    "a row of units": ("Zeit\tLast\n\tkW", lambda t, x: f"{t:%d.%m.%y %H:%M}\t{comma(x)}", "Last", "kW", None, None),
    "24:00": (
        "time,load", lambda t, x: f"{t:%Y-%m-%d} {t.hour + 1:02}:00,{x}", None, "", None, None,
    ),
    "month names": ("Start;Price", lambda t, x: f"{t:%b %d, %Y %I:%M %p};{x}", None, "", None, None),
    "weekdays": ("Start;Price", lambda t, x: f"{t:%A, %d %B %Y %H:%M};{x}", None, "", None, None),
    "short month names": ("Start,Price", lambda t, x: f"{t:%d-%b-%y %H:%M},{x}", None, "", None, None),
    "day of the year": (
        "YEAR,DOY,HR,T2M", lambda t, x: f"{t.year},{t.day_of_year},{t.hour},{x}", None, "", None, None,
    ),
    "hours and minutes as one number": (
        "date,time,level", lambda t, x: f"{t:%Y%m%d},{t.hour * 100},{x}", None, "", None, None,
    ),
    "a spreadsheet's count of days": (
        "Date,Load", lambda t, x: f"{(t - pd.Timestamp('1899-12-30')) / HOUR / 24:.8f},{x}", None, "", None, None,
    ),
    "midnight with no time": (
        "Date,Load", lambda t, x: f"{t.month}/{t.day}/{t.year}{f' {t.hour}:00' * (t.hour > 0)},{x}",
        None, "", None, None,
    ),
    "the date once a day": (
        "Date,Hour,Load", lambda t, x: f"{f'{t:%Y-%m-%d}' * (t.hour == 0)},{t.hour},{x}", None, "", None, None,
    ),
    "a range without spaces": (
        "MTU,Price", lambda t, x: f"{t:%d.%m.%Y %H:%M}-{t + HOUR:%H:%M},{x}", None, "", None, None,
    ),
    "date parts in another language": (
        "Asema,Vuosi,Kuukausi,Päivä,Aika,Time zone,Lämpötila [°C]", lambda t, x: f"Hel,{t:%Y,%m,%d,%H:%M},UTC,{x}",
        None, "°C", "UTC", None,
    ),
    "hours in another language": (
        "日付,時刻,価格", lambda t, x: f"{t:%Y/%m/%d},{t.hour + 1},{x}", None, "", None, None,
    ),
    "a row of field types": ("datetime\tflow\n20d\t14n", lambda t, x: f"{t}\t{x}", "flow", "", None, None),
    "a word before the hour": ("Dato;NO1", lambda t, x: f"{t:%F Kl. %H}-{t + HOUR:%H};{x}", None, "", None, None),
    "the time before the date": ("Time,x", lambda t, x: f"{t:%H:%M %d/%m/%Y},{x}", None, "", None, None),
    "a second row of headings": (
        'Date (GMT+1),Auction\n,"Price (EUR/MWh)"', lambda t, x: f"{t:%FT%R}+01:00,{x}",
        "Auction", "EUR/MWh", "UTC+01:00", None,
    ),
    "degrees south": ('"Lat (deg S):","33.5"\ntime,x', lambda t, x: f"{t},{x}", None, "", None, -33.5),
    "an unnamed index": (",time,load", lambda t, x: f"{t.hour + 24 * (t.day - 1)},{t},{x}", "load", "", None, None),
}  # fmt: skip


@pytest.mark.parametrize("layout", STEADY)
def test_headers_give_the_unit_zone_and_site(tmp_path, layout):
    head, row, column, unit, zone, latitude = STEADY[layout]
    times = hours("2020-02-28")
    series = read(tmp_path, export(head, row, times), column)
    assert series.tolist() == values(times).tolist()
    assert list(series.index.tz_localize(None)) == list(times)
    assert [series.attrs.get(key) for key in ("unit", "timezone", "latitude")] == [unit, zone, latitude]


@pytest.mark.parametrize("start", DAYS["Europe/Oslo"])
def test_a_row_for_each_day_is_unfolded(tmp_path, start):
    times = hours(start, zone="Europe/Oslo")
    slots = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    days = {}
    for time, value in zip(times, values(times), strict=True):
        days.setdefault(f"{time:%d/%m/%Y}", {})[f"{time.hour + 1}" + "AB"[time.fold] * (time.hour == 2)] = value
    rows = [",".join([day, *(str(held.get(slot, "")) for slot in slots), "9", "9"]) for day, held in days.items()]
    head = "# Prices\nDelivery day," + ",".join(f"Hour {slot}" for slot in slots) + ",Baseload,Block 1\n"
    assert read(tmp_path, head + "\n".join(rows[::-1])).tolist() == values(times).tolist()


def test_a_report_for_one_day_is_turned_upright(tmp_path):
    times = hours("2021-06-14", days=1)
    text = "Mercado;Fecha Emisión :13/06/2021 - 13:10;;14/06/2021;Precio;;\n\n;" + ";".join(map(str, range(1, 25)))
    text += ";\nPrecio español (EUR/MWh);" + ";".join(map(comma, values(times))) + ";\nEnergía (MWh);" + "1.234,5;" * 24
    series = read(tmp_path, text, "Precio español", encoding="cp1252")
    assert (series.tolist(), list(series.index)) == (values(times).tolist(), list(times))


def test_unnamed_ends_of_intervals_are_noted_and_moved_on_request(tmp_path):
    times = hours("2021-10-01", days=1, step="5min")
    text = export("REGION,SETTLEMENTDATE,RRP", lambda t, x: f"NSW1,{t + HOUR / 12:%Y/%m/%d %H:%M:%S},{x}", times)
    assert "stamps='end'" in read(tmp_path, text).attrs["notes"][0]
    assert list(read(tmp_path, text, stamps="end").index) == list(times)


def test_several_areas_in_one_column_are_told_apart_with_where(tmp_path):
    times = hours("2021-10-30", zone="Europe/Oslo")
    text = export("time,area,price", lambda t, x: f"{t:%F %R},DK1,{x}\n{t:%F %R},DK2,0", times)
    with pytest.raises(bf.BlockflowError, match=r"DK1, DK2 with where=\{'area': 'DK1'\}"):
        read(tmp_path, text)
    assert read(tmp_path, text, where={"area": "DK1"}).tolist() == values(times).tolist()


def test_a_typical_year_is_dated_as_one_year(tmp_path):
    times = hours("1990-01-01", days=365)
    series = read(tmp_path, export("time(UTC),G(h)", lambda t, x: f"{2004 + t.month * 5 % 7}{t:%m%d:%H%M},{x}", times))
    assert (series.name, list(series.index.tz_localize(None))) == ("G(h)", list(times))


def test_tmy3_agrees_with_pvlib():
    pvlib = pytest.importorskip("pvlib")
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    expected, site = pvlib.iotools.read_tmy3(path, coerce_year=1990)
    series = bf.read_series(path, "ghi")
    assert series.tolist() == expected["ghi"].tolist()
    assert list(series.index + HOUR) == list(expected.index)
    assert (series.attrs["latitude"], series.attrs["elevation"]) == (site["latitude"], site["altitude"])


def test_epw_codes_for_missing_values_are_gaps(tmp_path):
    pytest.importorskip("pvlib")
    head = (
        "LOCATION,Town,-,NLD,IWEC,062400,52.30,4.77,1.0,-2.0\nDESIGN CONDITIONS,0\n"
        + "COMMENTS 1,\n" * 5
        + "DATA PERIODS,1"
    )
    times = hours("1995-01-01")
    text = export(head, lambda t, x: f"1995,1,{t.day},{t.hour + 1},60,?,{x + 20}" + ",1" * 26 + ",999,0", times)
    with pytest.warns(bf.series.SeriesWarning, match="lacks 4 of 72"):
        series = read(tmp_path, text, "temp_air")
    np.testing.assert_array_equal(series, np.where(values(times) < 79.9, values(times) + 20, np.nan))
    assert (str(series.index[0]), series.attrs["unit"]) == ("1995-01-01 00:00:00+01:00", "°C")


@pytest.mark.parametrize(
    ("name", "column", "year", "rows", "total"),
    [
        ("entsoe_price_fi_2021", None, "2021", 8760, 633_715.47),
        ("smard_price_2024", "Deutschland/Luxemburg", "2024", 8784, 689_649.70),
        ("nasa_power_malta", "ALLSKY_SFC_SW_DWN", "2025", 12_384, 1_894_224.30),
        ("nasa_power_malta", "PRECTOTCORR", "2025", 12_384, 11_088.03),
        ("pvgis_tmy_45N_8E", "G(h)", "1990", 8760, 1_435_861),
        ("rain_hourly_2015", "rain", "2015", 8760, 672),
    ],
)
def test_real_exports_give_the_sums_that_pandas_gives(name, column, year, rows, total):
    path = Path(__file__).resolve().parents[4] / "shared" / "data" / f"{name}.csv"
    if not path.exists():
        pytest.skip(f"{path.name} is a provider's download, which may not be distributed with the project")
    with pytest.warns(bf.series.SeriesWarning) if "nasa" in name else contextlib.nullcontext():
        series = bf.read_series(path, column)
    assert (len(series), series.attrs["step"]) == (rows, 3600)
    assert series.loc[year].sum() == pytest.approx(total, abs=1e-6)

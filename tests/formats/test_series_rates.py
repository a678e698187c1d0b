import pytest

import blockflow as bf


@pytest.mark.parametrize(
    ("heading", "unit"), [("wind_m_s", "m/s"), ("rain_mm_day", "mm/day"), ("flow_m3_per_h", "m3/h"), ("wait_s", "s")]
)
def test_a_rate_at_the_end_of_a_heading_is_one_unit(tmp_path, heading, unit):
    (tmp_path / "a.csv").write_text(f"time,{heading}\n2021-01-01 00:00,1\n2021-01-01 01:00,2\n")
    assert bf.read_series(tmp_path / "a.csv", heading).attrs["unit"] == unit

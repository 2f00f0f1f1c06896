import math

import numpy as np
import pytest

from simulators import KerbsideAir, ReplayedAir
from simulators.air import true_mean
from simulators.errors import SimulatorError

MONDAY = 1_767_571_200  # 2026-01-05


def test_a_kerbside_year():
    air = KerbsideAir()
    times = MONDAY + np.arange(0, 364 * 86_400, 900)
    year = np.array([air(t) for t in times.tolist()]).reshape(52, 7, 24, 4, 2)
    no, no2 = year[..., 0], year[..., 1]
    assert year.min() > 0
    assert 18 < no2.mean() < 23
    assert no[:, :5, 7:9].mean() > 3 * no[:, :5, 2:4].mean()  # rush hour and night
    assert no[:, :5].mean() > 1.3 * no[:, 5:].mean()  # weekdays and weekends
    assert no[:8].mean() > 1.2 * no[22:30].mean()  # winter and summer
    assert no2[:, :5].mean(axis=(2, 3)).std() > 2  # weather


def test_kerbside_air_depends_on_seed_and_time_alone():
    first = KerbsideAir(1)(MONDAY + 5)
    assert len({KerbsideAir(1)(day * 86_400.0) for day in range(-10, 10)}) == 20
    assert KerbsideAir(1)(MONDAY + 5) == first != KerbsideAir(2)(MONDAY + 5)


def test_rows_are_held_and_gaps_stay_gaps():
    air = ReplayedAir([(120, 3, 30), (0, 1, 10), (60, 2, 20), (300, 5, 50)])
    assert [air(t) for t in (0, 59.9, 60, 179, 359)] == [(1, 10), (1, 10), (2, 20), (3, 30), (5, 50)]
    assert all(math.isnan(air(t)[0]) for t in (-1, 180, 299, 360))
    assert true_mean(air, 30, 330) == pytest.approx((480 / 180, 4800 / 180))
    assert all(map(math.isnan, true_mean(air, 200, 250)))


def test_the_ispra_minutes_have_the_hourly_means_that_pandas_finds(shared):
    import pandas as pd

    path = shared / "data" / "jrc_ispra_refdata_1min.csv"
    table = pd.read_csv(path, index_col="date", parse_dates=True)[["Ref.NO", "Ref.NOx"]].dropna()
    hours = table.resample("h").mean().dropna()
    air = ReplayedAir.from_csv(path)
    assert len(hours) == 57
    for hour, (no, nox) in hours.iterrows():
        assert true_mean(air, hour.timestamp(), hour.timestamp() + 3600) == pytest.approx((no, nox - no))
    assert ReplayedAir.from_csv(path, no2="Ref.NO2")(air.start) == (8.5803, 16.969999)


def test_a_spreadsheets_file(tmp_path):
    path = tmp_path / "air.csv"
    rows = ["Time;NO (ppb);NO2 (ppb)", "1970-01-01T01:00+01:00;1,5;2", "", "1970-01-01 00:01;-999", ""]
    path.write_text("\r\n".join(rows), "utf-8-sig")
    air = ReplayedAir.from_csv(path)
    assert air(0) == (1.5, 2)
    assert all(map(math.isnan, air(60)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no columns for 'time'"),
        ("time,a.no,b.no,nox\n", "2 columns for 'no'.*'a.no'"),
        ("time,no,nox\n2026-01-01,1,2\n01/02/26,1,2\n", "line 3 has the time '01/02/26'"),
        ("time,no,nox\n2026-01-01,1,2\n", "at least two rows"),
        ("time,no,nox\n" + "x" * 200_000, "readable CSV"),
        (None, "file that exists"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    if text is not None:
        (tmp_path / "air.csv").write_text(text)
    with pytest.raises(SimulatorError, match=message):
        ReplayedAir.from_csv(tmp_path / "air.csv")

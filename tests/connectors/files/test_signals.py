import numpy as np
import pandas as pd
import pytest

from precool.data_contracts.errors import BadInputError

ZONE = "indoor_temp:zone"


def log(freq="1h", start="2024-07-31", **columns):
    count = max(len(values) for values in columns.values() if np.ndim(values))
    return pd.DataFrame(
        {"power": 5.0, "zone": 22.0} | columns, pd.date_range(start, periods=count, freq=freq, tz="UTC")
    )


def events(**points):
    rows = (
        f"2024-07-31 {clock},{name},{value}\n" for name, changes in points.items() for clock, value in changes.items()
    )
    return "time,point,value\n" + "".join(rows)


@pytest.mark.parametrize(
    ("unit", "logged", "kw"),
    [
        ("W", 2500, 2.5),
        ("MW", 0.5, 500),
        ("kWh", 3, 12),
        ("Wh", 250, 1),
        ("tons", 10, 35.1685),
        ("Btu/h", 12000, 3.51685),
    ],
)
def test_power_is_kw_whether_its_unit_is_in_the_header_or_the_site_file(folder, unit, logged, kw):
    frame = log("15min", power=[logged] * 8)
    stated = folder.trends(frame, power={"column": "power", "unit": unit})
    headed = folder.trends(frame.rename(columns={"power": f"Power [{unit}]"}))
    assert stated.values["power"].tolist() == headed.values["power"].tolist() == pytest.approx([kw, kw], rel=1e-5)


@pytest.mark.parametrize(("name", "logged"), [("zone (°F)", 77), ("zone [K]", 298.15), ("zone, degC", 25)])
def test_temperatures_are_celsius(folder, name, logged):
    assert folder.trends(log(zone=[logged]).rename(columns={"zone": name})).values[ZONE].tolist() == pytest.approx([25])


@pytest.mark.parametrize(("zone", "outdoor"), [(77, 41), (25, 5)])
def test_at_a_fahrenheit_site_columns_with_no_unit_follow_the_rooms(folder, zone, outdoor):
    read = folder.trends(log(zone=[zone], oat=[outdoor]), site={"temperature_unit": "F"}, outdoor_temp="oat")
    assert read.values.iloc[0].to_dict() == pytest.approx({"power": 5, ZONE: 25, "outdoor_temp": 5})


@pytest.mark.parametrize(
    ("logged", "columns", "fix"),
    [
        ({"zone": [68.2, 77.9]}, {}, r"68\.2 to 77\.9, too warm for °C. If they are °F, write indoor_temp = "),
        ({"zone": [68.2, 77.9]}, {}, '{ column = "zone", unit = "F" }'),
        ({"zone": [21, 23]}, {"indoor_temp": {"column": "zone", "unit": "F"}}, 'too cold for °F.*unit = "C"'),
        ({"zone": [294, 296]}, {}, 'unit = "K"'),
        ({"power": [8000, 24000]}, {}, 'too much for one building in kW.*unit = "W"'),
        ({"power": [-4, -7]}, {}, "scale = -1"),
        ({"power": 900 + np.arange(60.0)}, {}, 'never fall.*unit = "kWh"'),
        ({"power": [4, 7]}, {"power": {"column": "power", "unit": "F"}}, "not a unit of power"),
    ],
)
def test_unit_that_does_not_fit_is_refused_with_the_fix(folder, logged, columns, fix):
    with pytest.raises(BadInputError, match=fix):
        folder.trends(log(**logged), **columns)


def test_temperature_with_no_unit_beside_rooms_in_fahrenheit_is_noted(folder):
    read = folder.trends(log(zone=[72], oat=[30]), indoor_temp={"column": "zone", "unit": "F"}, outdoor_temp="oat")
    assert read.values["outdoor_temp"].tolist() == [30]
    assert '"oat" has no unit, and was read as °C' in read.notes[0]


def test_a_few_implausible_values_are_passed_on_for_validation(folder):
    zone = [22, 22.1, 72, 22.3, 850, 22.2, 22.4]
    assert folder.trends(log(zone=zone)).values[ZONE].tolist() == zone


def test_a_wild_reading_is_not_averaged_into_its_step(folder):
    read = folder.trends(log("15min", zone=[22, 85, 22, 22]))
    assert read.values[ZONE].tolist() == [22]
    assert read.rejected[["signal", "value"]].to_numpy().tolist() == [[ZONE, 85]]


@pytest.mark.parametrize(
    ("header", "unit", "logged"),
    [("price_per_mwh", None, 125), ("Price (c/kWh)", None, 12.5), ("p", "EUR/MWh", 125), ("Rate [$/kWh]", None, 0.125)],
)
def test_prices_are_per_kwh(folder, header, unit, logged):
    assert folder.prices(f"time,{header}\n2024-07-31 10:00,{logged}\n", unit=unit).values["price"].tolist() == [0.125]


@pytest.mark.parametrize(
    ("unit", "logged", "fix"),
    [
        (None, 40, "doesn't say what its prices are per"),
        ("USD/kWh", 40, "too high.*USD/MWh"),
        ("USD/MWh", 0.1, "too low.*USD/kWh"),
    ],
)
def test_price_with_no_unit_or_a_wrong_one_is_refused(folder, unit, logged, fix):
    with pytest.raises(BadInputError, match=fix):
        folder.prices(log(price=[logged] * 24), unit=unit)


def test_meters_are_summed_and_one_missing_leaves_no_total(folder):
    read = folder.trends(
        log(power=[1, 2, 3, 4], fan=[500, None, 250, 0]), power=["power", {"column": "fan", "unit": "W"}]
    )
    np.testing.assert_array_equal(read.values["power"], [1.5, np.nan, 3.25, 4])


def test_change_of_value_log_is_averaged_by_time_and_the_set_point_holds(folder):
    file = events(
        power={"00:00": 10, "00:45": 2, "02:10": 8, "02:30": "unavailable", "04:05": 6},
        zone={"00:00": 22, "00:06": 23, "03:30": 24, "04:47": 25},
        sp={"00:00": 24, "01:30": 22},
    )
    values = folder.trends(file, setpoint="sp").values
    np.testing.assert_allclose(values["power"], [8, 2, 6, np.nan, 6])
    np.testing.assert_allclose(values[ZONE], [22.9, 23, 23, 23.5, 24 + 13 / 60])
    assert values["setpoint"].tolist() == [24, 23, 22, 22, 22]


def test_set_point_holds_for_days_through_empty_cells(folder):
    read = folder.trends(log(sp=[24] + [None] * 99 + [22, None]), setpoint="sp")
    assert read.values["setpoint"].tolist() == [24] * 100 + [22, 22]


def test_absent_rows_of_a_regular_log_stay_missing(folder):
    frame = log("15min", power=np.arange(24.0) % 4)
    np.testing.assert_array_equal(
        folder.trends(frame.drop(frame.index[8:15])).values["power"], [1.5, 1.5, np.nan, np.nan, 1.5, 1.5]
    )


def test_overlapping_exports_count_once_and_conflicts_are_rejected(folder):
    folder.write(log(power=[1, 2, 3]), "a [1].csv")
    folder.write(
        log(start="2024-07-31 01:00", power=[2000, 9000, 4000]).rename(columns={"power": "POWER (W)"}), "b.csv"
    )
    (folder.path / "a [1].csv").write_text((folder.path / "a [1].csv").read_text().replace("power", "Power (kW)"))
    for file in ("*.csv", ["a [1].csv", "b.csv"]):
        read = folder.trends(file=file)
        np.testing.assert_array_equal(read.values["power"], [1, 2, np.nan, 4])
        assert read.rejected["value"].tolist() == [3, 9]
        assert set(read.rejected["time"]) == {pd.Timestamp("2024-07-31 02:00Z")}


def test_a_file_for_each_point(folder):
    folder.write(log(Value=[4, 6])[["Value"]], "meter.csv")
    folder.write(log(Value=[21, 22])[["Value"]], "room.csv")
    zone = {"column": "Value", "file": "room.csv", "name": "zone"}
    assert folder.trends(file="meter.csv", power="Value", indoor_temp=zone).values.to_numpy().tolist() == [
        [4, 21],
        [6, 22],
    ]


def test_later_forecast_replaces_the_earlier(folder):
    folder.write(log(outdoor_temp_c=[20, 21])[["outdoor_temp_c"]], "1.csv")
    folder.write(log(start="2024-07-31 01:00", outdoor_temp_c=[25, 26])[["outdoor_temp_c"]], "2.csv")
    assert folder.weather(file="*.csv").values["outdoor_temp"].tolist() == [20, 25, 26]


def test_hourly_prices_and_weather_serve_a_quarter_hour_site(folder):
    site = {"step": "15min"}
    assert folder.prices(log(price_per_mwh=[10, 20]), site).values["price"].tolist() == [0.01] * 4 + [0.02] * 4
    weather = folder.weather(
        log(outdoor_temp_c=[30, 31], gain=[7, 8]),
        site,
        columns={"outdoor_temp": "outdoor_temp_c", "internal_load": "gain"},
    )
    assert weather.values.to_numpy().tolist() == [[30, 7]] * 4 + [[31, 8]] * 4


def test_grid_starts_at_local_midnight_where_the_offset_has_a_half_hour(folder):
    values = folder.trends(
        log("30min", "2024-07-30 18:30", power=[1, 3, 5, 7]), site={"timezone": "Asia/Kolkata"}
    ).values
    assert values["power"].to_dict() == {
        pd.Timestamp("2024-07-31 00:00+05:30"): 2,
        pd.Timestamp("2024-07-31 01:00+05:30"): 6,
    }


def test_nothing_before_until_gives_an_empty_frame(folder):
    read = folder.trends(log(power=[1, 2]), until=pd.Timestamp("2020-01-01", tz="UTC"))
    assert (list(read.values), len(read.values), len(read.rejected)) == (["power", ZONE], 0, 0)


def test_missing_file_is_named(folder):
    with pytest.raises(BadInputError, match=r"gone\.csv: there is no such file"):
        folder.trends(file="gone.csv")
    with pytest.raises(BadInputError, match=r"No file matches .*\*\.csv"):
        folder.trends(file="*.csv")

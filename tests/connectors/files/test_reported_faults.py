"""Faults that users of similar tools have reported."""

import numpy as np
import pandas as pd
import pytest

from precool.data_contracts.errors import BadInputError

KWH = {"column": "power", "unit": "kWh"}


def hourly(**columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame({"power": 5.0, "zone": 22.0} | columns, pd.date_range("2024-07-31", periods=count, freq="1h"))


def test_prices_that_go_from_hourly_to_quarter_hours(folder):
    times = pd.date_range("2025-09-30", periods=24, freq="1h").append(
        pd.date_range("2025-10-01", periods=96, freq="15min")
    )
    frame = pd.DataFrame({"price_per_mwh": 1000.0 * np.arange(120)}, times)
    assert folder.prices(frame, {"step": "15min"}).values["price"].tolist() == [
        *np.repeat(range(24), 4),
        *range(24, 120),
    ]
    assert folder.prices(frame).values["price"].tolist() == [*range(24), *np.arange(25.5, 120, 4)]


def test_a_price_that_is_absent_is_not_made_up(folder):
    frame = pd.DataFrame({"price_per_mwh": 50.0}, pd.date_range("2025-10-01", periods=16, freq="15min"))
    assert folder.prices(frame.drop(frame.index[5])).values["price"].isna().tolist() == [False, True, False, False]


def entsoe(*series):
    def one(curve, resolution, points):
        listed = "".join(
            f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
            for at, price in points.items()
        )
        return (
            "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
            "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
            f"<curveType>{curve}</curveType><Period><timeInterval><start>2025-10-01T00:00Z</start>"
            f"<end>2025-10-01T05:00Z</end></timeInterval><resolution>{resolution}</resolution>"
            f"{listed}</Period></TimeSeries>"
        )

    body = "".join(one(*parts) for parts in series)
    return f'<Publication_MarketDocument xmlns="urn:example">{body}</Publication_MarketDocument>'


@pytest.mark.parametrize(("curve", "prices"), [("A03", [10, 10, 10, -40, -40]), ("A01", [10, np.nan, np.nan, -40])])
def test_entsoe_point_that_is_left_out_repeats_only_where_the_curve_says_so(folder, curve, prices):
    read = folder.prices(entsoe((curve, "PT60M", {1: 10, 4: -40})))
    np.testing.assert_allclose(read.values["price"] * 1000, prices)


def test_entsoe_document_with_two_auctions_asks_which(folder):
    document = entsoe(("A03", "PT60M", {1: 10}), ("A03", "PT15M", {1: 20}))
    with pytest.raises(BadInputError, match='told apart by "resolution"'):
        folder.prices(document)
    assert folder.prices(document, where={"resolution": "PT15M"}).values["price"].tolist() == [0.02] * 5


def kept_offset(start, days):
    times = pd.date_range(start, periods=24 * days, freq="1h")
    return pd.DataFrame({"outdoor_temp_c": 1.5 + np.arange(len(times)) % 24}, times).to_csv(index_label="time")


BERLIN = {"timezone": "Europe/Berlin"}


def test_weather_that_states_one_offset_keeps_it_across_a_clock_change(folder):
    title = "latitude,longitude,utc_offset_seconds,timezone\n48.1,11.5,7200,Europe/Berlin\n\n"
    values = folder.weather(title + kept_offset("2024-10-26", 3), BERLIN).values
    assert list(values.dropna().index) == list(pd.date_range("2024-10-25 22:00Z", periods=72, freq="1h"))


def test_weather_that_fills_the_skipped_hour_is_read_as_standard_time_and_says_so(folder):
    read = folder.weather(kept_offset("2024-03-30", 3), BERLIN)
    assert list(read.values.dropna().index) == list(pd.date_range("2024-03-29 23:00Z", periods=72, freq="1h"))
    assert "keeps one UTC offset" in read.notes[0]


def test_weather_that_keeps_an_offset_from_summer_on_asks_which(folder):
    file = kept_offset("2023-10-20", 170)
    with pytest.raises(BadInputError, match=r'keeps one UTC offset.*timezone = "UTC\+01:00"'):
        folder.weather(file, BERLIN)
    assert folder.weather(file, BERLIN, layout={"timezone": "UTC+2"}).values.index[0] == pd.Timestamp(
        "2023-10-19 22:00Z"
    )


def test_weather_that_lacks_the_repeated_hour_names_the_likely_cause(folder):
    assert "one UTC offset" in folder.weather(kept_offset("2024-10-26", 3), BERLIN).notes[0]


@pytest.mark.parametrize(
    ("spoil", "unknown", "reason"),
    [
        (lambda total: np.where(np.arange(30) == 12, 9e6, total), [], "spikes or drops out"),
        (lambda total: np.where((np.arange(30) // 2) == 6, 0, total), [], "spikes or drops out"),
        (lambda total: np.where(np.arange(30) >= 12, total - total[12] + 1, total), [11], "reset"),
        (lambda total: np.where(np.arange(30) >= 12, total + 70_000, total), [11], "leaps"),
    ],
    ids=["spike", "dropout", "reset", "replaced"],
)
def test_running_total_that_spikes_or_resets_gives_true_power_or_none(folder, spoil, unknown, reason):
    read = folder.trends(hourly(power=spoil(5000 + 4.0 * np.arange(30))), power=KWH)
    np.testing.assert_array_equal(read.values["power"][:29], [np.nan if at in unknown else 4 for at in range(29)])
    assert read.rejected["reason"].str.contains(reason).all()
    assert len(read.rejected)


def test_total_that_starts_again_each_midnight(folder):
    power = folder.trends(hourly(power=3.0 * (np.arange(72) % 24)), power=KWH).values["power"]
    assert (set(power.dropna()), power.count()) == ({3}, 69)


def test_energy_per_interval_that_climbs_through_each_day_is_no_running_total(folder):
    used = 10.0 + np.arange(72) % 24
    assert folder.trends(hourly(power=used), power=KWH).values["power"].tolist() == list(used)


def test_spike_of_power_is_not_averaged_into_its_hour(folder):
    frame = hourly(power=np.where(np.arange(48) == 20, 65535, 6.0)).set_axis(
        pd.date_range("2024-07-31", periods=48, freq="5min")
    )
    read = folder.trends(frame)
    assert read.values["power"].tolist() == [6] * 4
    assert read.rejected[["value", "reason"]].to_numpy().tolist() == [[65535, "the meter spikes"]]


@pytest.mark.parametrize("change_at", [10, 38])
@pytest.mark.parametrize(("signal", "mean"), [("indoor_temp", 22), ("outdoor_temp", 4), ("setpoint", 23)])
def test_sensor_that_changes_to_fahrenheit_partway_is_converted_and_named(folder, change_at, signal, mean):
    celsius = mean + np.sin(np.arange(48) / 4)
    frame = hourly(sensor=np.where(np.arange(48) >= change_at, celsius * 1.8 + 32, celsius))
    read = folder.trends(frame, **{signal: "sensor"})
    np.testing.assert_allclose(read.values.filter(like=signal).iloc[:, 0], celsius)
    assert f"is in °F, not °C, from {frame.index[change_at]:%Y-%m-%d %H:%M}" in read.notes[0]


def test_sensor_that_drops_to_zero_has_not_changed_its_unit(folder):
    outdoor = np.where(np.arange(48) // 12 == 1, 0, 31 + np.sin(np.arange(48) / 4))
    assert folder.trends(hourly(oat=outdoor), outdoor_temp="oat").values["outdoor_temp"].tolist() == list(outdoor)

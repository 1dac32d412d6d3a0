"""Ingest and validation on services, at a chosen moment and without Prefect."""

from contextlib import contextmanager
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from precool.data_contracts.errors import UnusableDataError
from precool.engine.controller import validated
from precool.store.context import open_site
from precool.tasks.ingest.sources import ingest_prices, ingest_trends
from precool.tasks.ingest.weather_feed import keep_past
from precool.tasks.ingest.whole_history import read_history
from precool.tasks.run import Run

DAY = date(2025, 7, 22)
SITE = """
name = "x"
timezone = "{zone}"
{top}
comfort = {{ band = [22, 24], hours = "07:00-19:00", days = "Mon-Fri" }}
limits = {{ setpoint = [20, 29] }}
baseline = {{ occupied = 23, unoccupied = 23 }}
trends = {{ file = "t.csv", columns = {{ setpoint = "sp", power = "kw", indoor_temp = "zone" }} }}
weather = {{ {weather} }}
prices = {{ {prices} }}
"""
TIMES = pd.date_range("2025-07-12", "2025-07-24", freq="15min", tz="UTC", name="time")
HOURS = TIMES[::4]
MARKET = pd.Series(np.random.default_rng(0).uniform(20, 200, len(HOURS)).round(), HOURS, name="price_per_mwh")
TODAY = (HOURS >= "2025-07-21T22:00Z") & (HOURS < "2025-07-22T22:00Z")


@pytest.fixture
def at(tmp_path):
    """A run for DAY that starts at a local time."""
    wave = np.sin(np.arange(len(TIMES)) / 15)
    pd.DataFrame({"sp": 23, "kw": 10 + wave, "zone": 23 + wave}, TIMES).to_csv(tmp_path / "t.csv")
    pd.DataFrame({"outdoor_temp_c": 25 + wave[::4], "ghi_w_m2": 100.0}, HOURS).to_csv(tmp_path / "w.csv")

    @contextmanager
    def at(now, prices='rate = 1, unit = "EUR/kWh"', weather='file = "w.csv"', zone="Europe/Berlin", top="", **run):
        (tmp_path / "site.toml").write_text(SITE.format(zone=zone, top=top, prices=prices, weather=weather))
        with open_site(tmp_path / "site.toml") as context:
            context.clock = lambda: pd.Timestamp(now, tz=zone).tz_convert("UTC")
            yield Run.start(context, **{"day": DAY} | run)

    return at


def inputs(run):
    return validated(run)[0]


def asked_for_the_day(web):
    return sum(asked.path == f"/{DAY}" for asked in web.asked)


def feed(web, wait_min):
    return f'url = "{web.url}/{{date}}", retries = 0, wait_min = {wait_min}, adder_per_kwh = 0.1'


LATE = {
    "all zero": MARKET.mask(TODAY, 0),
    "still those of the day before": MARKET.mask(TODAY, MARKET.shift(24)),
    "no price for 24 of the 24": MARKET[~TODAY],
}


@pytest.mark.parametrize("fault", LATE)
def test_late_auction_is_waited_for_and_then_not_asked_for_again(at, web, fault, monkeypatch):
    monkeypatch.setattr("precool.tasks.ingest.price_feed.sleep", (pauses := []).append)
    web.answer = lambda asked: (MARKET if asked_for_the_day(web) > 1 else LATE[fault]).to_csv()
    with at("2025-07-21 23:00", feed(web, 30)) as run:
        assert ingest_prices(run).frame["price"].iloc[-24:].tolist() == pytest.approx(list(MARKET[TODAY] / 1000 + 0.1))
        ingest_prices(run)
    assert (asked_for_the_day(web), len(web.asked), pauses) == (2, 7 + 2, [180])


@pytest.mark.parametrize("fault", LATE)
def test_auction_that_misses_the_deadline_is_named_and_not_kept(at, web, fault):
    web.answer = lambda asked: LATE[fault].to_csv()
    with at("2025-07-21 23:00", feed(web, 0.005)) as run:
        with pytest.raises(UnusableDataError, match=f"{fault}.*The run waited"):
            ingest_prices(run)
        assert run.context.store.readings.of("prices").index[-1] < HOURS[TODAY][0]


@pytest.mark.parametrize(("now", "in_backfill"), [("2025-07-21 23:56", False), ("2025-07-21 12:00", True)])
def test_nobody_waits_in_a_backfill_or_as_the_day_begins(at, web, now, in_backfill):
    web.answer = lambda asked: LATE["all zero"].to_csv()
    with at(now, feed(web, 0.5), in_backfill=in_backfill) as run, pytest.raises(UnusableDataError, match="all zero"):
        ingest_prices(run)
    assert asked_for_the_day(web) == 1


@pytest.mark.parametrize("fault", list(LATE)[:2])
def test_stand_in_is_not_taken_for_real_once_its_day_has_passed(at, web, fault):
    web.answer = lambda asked: LATE[fault].to_csv()
    with at("2025-07-22 23:00", feed(web, 0), day=DAY + timedelta(1)) as run:
        assert ingest_prices(run).frame["price"][HOURS[TODAY]].isna().all()
    with at("2025-07-23 09:00", feed(web, 0), in_backfill=True) as run:
        with pytest.raises(UnusableDataError, match=fault):
            ingest_prices(run)
        web.answer = lambda asked: MARKET.to_csv()
        assert ingest_prices(run).frame["price"].iloc[-24:].tolist() == pytest.approx(list(MARKET[TODAY] / 1000 + 0.1))


def test_cache_does_not_outlive_a_correction_of_the_site_file(at, web, weather_answer):
    def answer(asked):
        if "v1" in asked.path:
            return weather_answer(lambda variable, times: [float(asked.query["longitude"]) + 20] * len(times))(asked)
        return pd.DataFrame({"wrong": MARKET + 50, "right": MARKET}).to_csv()

    def read(column, longitude):
        prices = feed(web, 0) + f', column = "{column}", unit = "EUR/MWh"'
        weather = f'service = "open-meteo", latitude = 50, longitude = {longitude}, base_url = "{web.url}"'
        with at("2025-07-21 23:00", prices, weather) as run:
            given = inputs(run)
        return round(given.prices.iloc[-1] - MARKET[TODAY].iloc[-1] / 1000, 6), set(given.history["outdoor_temp"])

    web.answer = answer
    assert read("wrong", -8) == (0.15, {12})
    assert read("right", 8) == (0.1, {28})
    asked = len(web.asked)
    assert read("wrong", -8) == (0.15, {12})
    assert len(web.asked) == asked


def test_file_of_one_day_is_compared_with_the_day_that_it_held_before(at, tmp_path):
    MARKET[np.roll(TODAY, -24)].to_csv(tmp_path / "p.csv")
    with at("2025-07-21 09:00", 'file = "p.csv"', day=DAY - timedelta(1)) as run:
        ingest_prices(run)
    LATE["still those of the day before"][TODAY].to_csv(tmp_path / "p.csv")
    with at("2025-07-22 09:00", 'file = "p.csv"') as run, pytest.raises(UnusableDataError, match="still those"):
        ingest_prices(run)


def test_run_ahead_of_its_time_does_not_wait_for_a_file_to_grow(at, tmp_path):
    MARKET[:"2025-07-21T21:00Z"].to_csv(tmp_path / "p.csv")
    with at("2025-07-21 10:00", 'file = "p.csv", wait_min = 0.01') as run:
        assert ingest_prices(run).frame["price"].iloc[-24:].isna().all()


@pytest.mark.parametrize("late", [*list(LATE.values())[:2], MARKET[:"2025-07-21T21:00Z"]])
def test_file_of_a_late_auction_is_read_again(at, tmp_path, monkeypatch, late):
    late.to_csv(tmp_path / "p.csv")
    monkeypatch.setattr("precool.tasks.ingest.price_feed.sleep", lambda _: MARKET.to_csv(tmp_path / "p.csv"))
    with at("2025-07-21 23:00", 'file = "p.csv"') as run:
        assert ingest_prices(run).frame["price"].iloc[-24:].tolist() == pytest.approx(list(MARKET[TODAY] / 1000))


def test_last_hour_west_of_the_market_is_estimated_and_not_kept(at, web, monkeypatch):
    def answer(asked):
        start, end = (pd.Timestamp(asked.query[edge], tz="UTC") for edge in ("periodStart", "periodEnd"))
        points = "".join(
            f"<Point><position>{n}</position><price.amount>{price}</price.amount></Point>"
            for n, price in enumerate(MARKET[start:].iloc[:24], 1)
        )
        return (
            '<?xml version="1.0"?><Document><TimeSeries><currency_Unit.name>EUR</currency_Unit.name>'
            "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><Period><resolution>PT60M</resolution><timeInterval>"
            f"<start>{start.isoformat()}</start><end>{end.isoformat()}</end></timeInterval>{points}</Period>"
            "</TimeSeries></Document>"
        )

    monkeypatch.setenv("ENTSOE_API_KEY", "not-a-key")
    web.answer, source = answer, f'service = "entsoe", zone = "10YPT-REN------W", base_url = "{web.url}"'
    with at("2025-07-21 23:00", source, zone="Europe/Lisbon") as run:
        price = 1000 * ingest_prices(run).frame["price"]
        assert price.iloc[-24:].tolist() == pytest.approx([*MARKET[TODAY].iloc[1:], MARKET[TODAY].iloc[0]])
        assert price.index[-1] not in run.context.store.readings.of("prices").index


def test_backfill_plans_on_the_forecast_as_it_was_issued(at, web, weather_answer):
    source = f'service = "open-meteo", latitude = 50, longitude = 8, base_url = "{web.url}"'

    def forecast_c(now, served_c, **run):
        web.answer = weather_answer(lambda variable, times: [served_c - ("previous" in variable)] * len(times))
        with at(now, weather=source, **run) as started:
            return set(inputs(started).forecast["outdoor_temp"])

    later = {"now": "2025-09-01", "served_c": 28, "in_backfill": True}
    assert forecast_c(**later, top='step = "30min"') == {27}  # none was kept, so it is the service's archive of them
    assert forecast_c("2025-07-21 23:00", 20) == {20}
    assert forecast_c("2025-07-21 23:10", 21) == {20}
    assert forecast_c("2025-07-22 00:30", 22) == {22}
    assert forecast_c(**later) == {20}


@pytest.mark.parametrize("cut", [lambda frame: frame.iloc[:0], lambda frame: frame * np.nan])
def test_forecast_whose_last_hours_are_null_or_absent_is_never_filled_silently(at, tmp_path, cut):
    whole = pd.read_csv(tmp_path / "w.csv", index_col="time", parse_dates=True)
    last = whole.index >= "2025-07-22T20:00Z"
    pd.concat([whole[~last], cut(whole[last])]).to_csv(tmp_path / "w.csv")
    with at("2025-07-21 23:00") as run, pytest.raises(UnusableDataError, match="forecast for 2 of the day's 24 steps"):
        inputs(run)
    holes = whole.assign(ghi_w_m2=whole["ghi_w_m2"].mask(last))
    holes.loc["2025-07-22T10:00Z", "outdoor_temp_c"] = np.nan
    holes.to_csv(tmp_path / "w.csv")
    with at("2025-07-21 23:00") as run:
        _, found = validated(run)
    assert [alert for alert in found.alerts if "forecast" in alert] == [
        "The forecast has no outdoor_temp for 1 of its 25 steps, the first at 2025-07-22 12:00, so the plan "
        "interpolates it.",
        "The forecast has no solar for 2 of its 25 steps, the first at 2025-07-22 22:00, so the plan estimates it "
        "from recent days.",
    ]


@pytest.mark.parametrize(("step", "last_reading"), [("1h", "22:00"), ("30min", "23:00"), ("15min", "23:30")])
def test_run_at_23_47_stays_on_the_grid(at, web, weather_answer, step, last_reading):
    web.answer = weather_answer(lambda variable, times: [20] * len(times))
    source = f'service = "open-meteo", latitude = 50, longitude = 8, base_url = "{web.url}"'
    with at("2025-07-21 23:47:13", weather=source, top=f'step = "{step}"\nplan_at = "23:47"') as run:
        given, site = inputs(run), run.site
    assert site.day_after(run.now) == DAY
    assert f"{given.history.index[-1].tz_convert(site.timezone):%H:%M}" == last_reading
    known = given.history.index.append(given.forecast.index)
    assert known[-len(site.steps(DAY, 2)) :].equals(site.steps(DAY - timedelta(1), 2))
    assert given.prices.index[-len(site.steps(DAY)) :].equals(site.steps(DAY))


def test_next_days_forecast_is_looked_at_only_under_a_demand_charge(at, web, weather_answer):
    web.answer = weather_answer(lambda variable, times: [20] * len(times))
    source = f'service = "open-meteo", latitude = 50, longitude = 8, base_url = "{web.url}"'
    for weather in ('file = "w.csv"', source):
        with at("2025-07-21 23:00", 'rate = 1, unit = "EUR/kWh", demand_charge_per_kw = 9', weather) as run:
            outlook = inputs(run).outlook["outdoor_temp"].dropna()
        assert outlook.index.equals(run.site.steps(DAY + timedelta(1)))
    with at("2025-07-21 23:00") as run:
        assert inputs(run).outlook is None


def test_assess_reads_its_history_from_services_and_under_the_tariff(at, web, weather_answer):
    weather = weather_answer(lambda variable, times: [20] * len(times))
    later = pd.Series(50.0, pd.date_range("2025-07-20", "2025-07-26", freq="1h", tz="UTC", name="time"))
    web.answer = lambda asked: weather(asked) if "v1" in asked.path else later.rename("price_per_mwh").to_csv()
    source = f'service = "open-meteo", latitude = 50, longitude = 8, base_url = "{web.url}"'
    for prices, price in ((feed(web, 0), 0.15), ('rate = 9, unit = "cents/kWh"', 0.09)):
        with at("2025-07-21 23:00", prices, source) as run:
            read = read_history(run.context.file, priced=2)
        assert read["weather"].values.index.equals(read["trends"].values.index)
        assert read["prices"].values.loc["2025-07-21":"2025-07-23", "price"].tolist() == pytest.approx([price] * 72)


@pytest.mark.parametrize(("kept_days", "alerts"), [(92, [0, 0]), (8, [1, 0])])
def test_key_without_the_archive_keeps_the_past_and_alerts_once_for_the_rest(at, web, standard_plan, kept_days, alerts):
    source, now = f'service = "open-meteo", latitude = 50, longitude = 8, base_url = "{web.url}"', "2025-07-21 23:00"
    web.answer = standard_plan(pd.Timestamp(now, tz="Europe/Berlin").tz_convert("UTC"), kept_days)
    for expected in alerts:
        with at(now, weather=source) as run:
            ingest_trends(run)
            assert len(keep_past(run, run.context.file.weather)) == expected
            assert run.context.store.readings.of("weather")["outdoor_temp"].count() == min(24 * kept_days, 9 * 24 + 21)


def test_zone_that_never_had_prices_is_not_waited_for_but_one_that_had_is(at, web, monkeypatch):
    monkeypatch.setenv("ENTSOE_API_KEY", "not-a-key")
    monkeypatch.setattr("precool.tasks.ingest.price_feed.sleep", (pauses := []).append)
    web.answer = lambda asked: "<A><Reason><text>No matching data found</text></Reason></A>"
    source = f'service = "entsoe", zone = "10YDOM-REGION-1V", base_url = "{web.url}", retries = 0, wait_min = 0.02'
    with at("2025-07-21 23:00", source) as run:
        with pytest.raises(UnusableDataError, match=r"no late auction\. Check prices\.zone"):
            ingest_prices(run)
        assert not pauses
        run.context.store.readings.add(f"prices {run.context.file.prices.fingerprint}", MARKET[:24].to_frame("price"))
        with pytest.raises(UnusableDataError, match="The run waited"):
            ingest_prices(run)

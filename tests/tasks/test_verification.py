"""Measurement and verification, on a made-up building whose true baseline is known."""

import io
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from precool.data_contracts.day import Inputs, Schedule
from precool.data_contracts.signals.glossary import zone_column
from precool.data_contracts.site_file.load import load_site, site_of
from precool.data_contracts.verification import NoFigureError
from precool.reporting.statement import statement_csv
from precool.scheduling.bill import bill
from precool.scheduling.check_days import CHECK_REASON, draw_check_day, thinned
from precool.store.context import open_site
from precool.store.plans import Plan
from precool.tasks.actions.effect import Operator
from precool.tasks.run import FailedChecksError, Provenance, Run
from precool.tasks.verify.daily import proven_dear, verify
from precool.tasks.verify.statement import Verification

FIRST, LAST, ZONE = date(2018, 6, 18), date(2018, 8, 12), zone_column("room")
SITE = """
name = "annex"
timezone = "Europe/Madrid"
comfort = { band = [21, 24], hours = "07:00-19:00", days = "Mon-Fri" }
limits.setpoint = [20, 29]
baseline = { occupied = 23, unoccupied = 28, check_share = 0.25 }
weather = { file = "trends.csv", columns.outdoor_temp = "outdoor_temp" }
trends = { file = "trends.csv", columns = { setpoint = "setpoint", power = "power", indoor_temp = "room" } }
[prices]
unit = "EUR/kWh"
rate = 0.1
periods = [{ rate = 0.3, hours = "12:00-18:00" }]
"""


@cache
def site_with(more=""):
    return site_of(Path("site.toml"), SITE + more).site


def lived(site, share=0.9, check_every=4, change=1.0, after_control=1.0, warmer_k=0, last=LAST):
    """The log and the twin's. Controlled days draw `share` of the baseline's, and from the start all draws `change`."""
    times, random = site.steps(FIRST - timedelta(28), (last - FIRST).days + 29), np.random.default_rng(1)
    day, hour = np.arange(len(times)) // 24 - 28, np.arange(len(times)) % 24
    outdoor_c = 24 + 4 * np.sin(day / 3) + 5 * np.sin((hour - 9) / 24 * 2 * np.pi) + warmer_k * (day >= 0)
    luck = np.repeat(random.normal(1, 0.02, len(times) // 24), 24) * random.normal(1, 0.04, len(times))
    power = (2 + site.occupied(times) * (6 + np.maximum(0, outdoor_c - 18))) * luck * np.where(day < 0, 1, change)
    columns = {"setpoint": site.baseline_setpoints(times), "power": power, "outdoor_temp": outdoor_c}
    twin = pd.DataFrame(columns | {ZONE: 23 + random.normal(0, 0.1, len(times))}, times)
    controlled = (day >= 0) & ((day % check_every != 3) if check_every else True)
    factor = np.where(controlled, share, 1) * np.where(np.roll(controlled, 24) & (day > 0), after_control, 1)
    return twin.assign(power=power * factor, setpoint=twin["setpoint"] + controlled), twin


def prices_of(site, log):
    return site.tariff.prices(pd.Series(np.nan, log.index), site.step_length, site.timezone)


def measured(site, log, last=LAST):
    return Verification(site, log, prices_of(site, log), FIRST, last).statement()


def true_pct(site, log, twin):
    start = site.steps(FIRST)[0]
    cost, usual = (bill(site, it.loc[start:], prices_of(site, it), it[it.index < start]) for it in (log, twin))
    return 100 * (1 - cost / usual)


@pytest.mark.parametrize(
    ("more", "how"),
    [
        ("", {}),
        ("", {"check_every": 0}),
        ("", {"share": 1.1}),
        ("", {"change": 0.8}),
        ("", {"after_control": 0.94}),
        ("", {"warmer_k": 9}),
        ("demand_charge_per_kw = 20", {}),
    ],
)
def test_saving_is_near_the_twins_whatever_else_changed(more, how):
    log, twin = lived(site := site_with(more), **how)
    total, truth = measured(site, log).total, true_pct(site, log, twin)
    assert total.cost_reduction_pct == pytest.approx(truth, abs=2)
    assert total.low_pct - 0.5 < truth < total.high_pct + 0.5
    assert 0.3 < total.high_pct - total.low_pct < 10


def test_fuel_is_counted_and_demand_is_charged_on_the_whole_buildings_meter():
    site = site_with("fuel_per_kwh = 0.05\ndemand_charge_per_kw = 20")
    log, twin = (it.assign(fuel=2 * it["power"], building_power=it["power"] + 100) for it in lived(site))
    total = measured(site, log).total
    assert total.cost_reduction_pct == pytest.approx(true_pct(site, log, twin), abs=1)
    assert total.baseline_fuel_kwh == pytest.approx(twin["fuel"].iloc[28 * 24 :].sum(), rel=0.02)
    assert total.baseline_peak_kw == pytest.approx(twin["building_power"].max(), abs=1.5)


def test_check_days_cost_what_control_would_have_saved_on_them():
    log, twin = lived(site := site_with())
    statement, paid = measured(site, log), twin["power"] * prices_of(site, twin)
    on_checks = paid[(log["setpoint"] == twin["setpoint"]) & (log.index >= site.steps(FIRST)[0])].sum()
    assert (statement.total.check_days, statement.check_days_cost) == (14, pytest.approx(0.1 * on_checks, rel=0.15))


@pytest.mark.parametrize(
    ("how", "spoil", "said"),
    [
        ({"last": FIRST + timedelta(9)}, None, "has 10 days that can be used"),
        ({"check_every": 0}, lambda log: log.iloc[20 * 24 :], "8 days before 2018-06-18"),
        ({"check_every": 0, "warmer_k": 12}, None, "the weather was outside that of the baseline"),
        ({}, lambda log: log.assign(setpoint=site_with().baseline_setpoints(log.index)), "left the baseline's on 0"),
        ({}, lambda log: log.drop(columns="outdoor_temp"), "no valid reading of outdoor_temp"),
        ({"check_every": 0}, lambda log: log.assign(power=log["power"] * (1 + log.index.day % 3)), "too poorly"),
        ({}, lambda log: log.assign(power=0.0), "can't be told from nothing"),
    ],
)
def test_no_figure_without_the_evidence(how, spoil, said):
    log, _ = lived(site := site_with(), **how)
    with pytest.raises(NoFigureError, match=said):
        measured(site, spoil(log) if spoil else log)


def test_new_weather_and_days_without_readings_are_named():
    log, _ = lived(site := site_with(), warmer_k=5)
    log.loc[site.steps(FIRST + timedelta(1), 2), "power"] = np.nan
    statement = measured(site, log)
    assert (statement.total.days, "2 days, from 2018-06-19" in statement.notes[0]) == (54, True)
    assert "the weather was outside the baseline's" in statement.notes[1]


def test_figures_follow_from_the_csv_files():
    statement = measured(site := site_with("demand_charge_per_kw = 20"), lived(site)[0])
    days, steps = (pd.read_csv(io.StringIO(statement_csv(statement, table))) for table in ("days", "steps"))
    total, july, in_july = statement.total, statement.months[1], days[days["date"].str.startswith("2018-07")]
    assert 100 * (1 - days["cost"].sum() / days["baseline_cost"].sum()) == pytest.approx(total.cost_reduction_pct)
    assert 1.645 * days["variance_in_total"].sum() ** 0.5 == pytest.approx(total.margin)
    assert 1.645 * in_july["variance_in_month"].sum() ** 0.5 == pytest.approx(july.margin)
    assert (in_july["energy_kwh"].sum(), in_july["peak_kw"].max()) == pytest.approx((july.energy_kwh, july.peak_kw))
    energy_cost = (steps["power_baseline_kw"] * steps["price_per_kwh"]).sum()
    assert energy_cost + days["baseline_demand_cost"].sum() == pytest.approx(total.baseline_cost)
    fitted = steps[steps["role"] != "controlled"]
    rmse_kw = ((fitted["power_kw"] - fitted["power_regression_kw"]) ** 2).mean() ** 0.5
    assert 100 * rmse_kw / fitted["power_kw"].mean() == pytest.approx(statement.fits[0].hourly_cvrmse_pct)


@pytest.mark.parametrize("seed", range(3))
def test_check_days_are_balanced_over_weekdays_and_weather(seed):
    draws = pd.DataFrame(columns=["share", "weekday", "outdoor_c", "is_check"])
    for number, outdoor_c in enumerate(np.random.default_rng(seed).choice([5, 15, 25], 168)):
        day = FIRST + timedelta(number)
        draws.loc[number] = 0.25, day.weekday(), outdoor_c, draw_check_day(day, outdoor_c, 0.25, draws, seed)
    owed = draws["share"] - draws["is_check"].astype(float)
    assert max(owed.groupby(draws[by]).sum().abs().max() for by in ("weekday", "outdoor_c")) <= 2
    assert draws.index[draws["is_check"]].diff().nunique() > 3


def test_check_days_thin_out_as_the_interval_narrows():
    assert [thinned(0.2, margin) for margin in (None, 5, 2, 2**0.5, 0.1)] == pytest.approx([0.2, 0.2, 0.2, 0.1, 0.05])


@pytest.fixture
def on_disk(tmp_path):
    """A site whose building has run the plans in its store."""

    def make(followed=True, **how):
        log, _ = lived(site := site_with(), **how)
        (path := tmp_path / "site.toml").write_text(SITE)
        log.rename(columns={ZONE: "room"}).to_csv(tmp_path / "trends.csv", index_label="time")
        with open_site(load_site(path)) as context:
            context.store.readings.add("trends", log)
            for day in pd.date_range(FIRST, LAST).date:
                setpoint_c = log["setpoint"][site.steps(day)]
                is_check = setpoint_c.equals(site.baseline_setpoints(setpoint_c.index).rename("setpoint").astype(float))
                said = ("learning", CHECK_REASON) if is_check else ("optimized", "A test.")
                context.store.plans.add(Plan(Schedule(day, *said, setpoint_c + 2 * (not followed))))
        return path, log

    return make


def verified_for(path, log, ahead=1):
    with open_site(load_site(path)) as context:
        day, version = LAST + timedelta(ahead), SimpleNamespace(excitation=SimpleNamespace(enough=True))
        forecast = pd.DataFrame({"outdoor_temp": 25.0}, context.site.steps(day))
        inputs = Inputs(day, log, forecast, forecast["outdoor_temp"], log.iloc[:0])
        return verify(Run.start(context, day), inputs, version, Provenance())


def test_daily_run_records_the_verified_saving_and_draws_check_days(on_disk):
    path, log = on_disk()
    _, found = verified_for(path, log)
    assert found.scores["verified_low_pct"] < 7.5 < found.scores["verified_high_pct"]
    assert 0.25 / 4 <= found.scores["check_share"] < 0.25
    path.write_text(SITE.replace(", check_share = 0.25", ""))
    checking, found = verified_for(path, log)
    assert (checking, "check_share" in found.scores) == (False, False)


def test_plans_that_nobody_ran_get_no_figure_no_check_days_and_no_stop(on_disk):
    assert verified_for(*on_disk(followed=False, share=1.2)) == (False, Provenance())


def test_dear_controller_is_stopped_until_an_operator_resumes_it(precool, on_disk):
    path, log = on_disk(share=1.1)
    for ahead in (1, 2):
        with pytest.raises(FailedChecksError, match=r"stopped itself.* (9|10|11)\.\d% ± .* allows 3% for comfort"):
            verified_for(path, log, ahead)
    assert precool("audit", path).stdout.count("stopped itself") == 1
    assert "plans again" in Operator(load_site(path), "operator").resume().action.text
    assert verified_for(path, log, 3)[1].scores["verified_high_pct"] < 0


@pytest.mark.parametrize("how", [{"share": 1.025}, {"share": 1.0, "change": 1.2}, {"share": 1.1, "check_every": 0}])
def test_no_stop_within_the_allowance_for_a_changed_building_or_without_check_days(on_disk, how):
    assert "verified_reduction_pct" in verified_for(*on_disk(**how))[1].scores


def test_days_off_that_match_the_baseline_are_no_ground_for_a_stop():
    log, twin = lived(site := site_with(), share=1.2, check_every=0)
    log = log.where(pd.Series(site.workday(log.index), log.index), twin, axis="index")
    found = Verification(site, log, prices_of(site, log), FIRST, LAST)
    assert (found.total.check_days, found.total.high_pct < -3, proven_dear(site, found, FIRST)) == (16, True, None)
    assert "No check day had people in" in found.statement().notes[0]


def test_peak_in_a_part_of_a_month_is_no_ground_for_a_stop_but_a_whole_months_is():
    log, _ = lived(site := site_with("demand_charge_per_kw = 20"), share=0.98)
    log.loc[site.steps(date(2018, 7, 4))[14], "power"] = 80
    found = [Verification(site, log, prices_of(site, log), FIRST, last) for last in (date(2018, 7, 12), LAST)]
    assert [bool(proven_dear(site, it, FIRST)) for it in found] == [False, True]


def test_command_and_report_give_the_same_statement_with_its_workings(precool, on_disk, tmp_path):
    path, _ = on_disk()
    found = precool("savings", path, "--from", FIRST, "--to", "2018-09-01", "--dir", tmp_path / "out", "--json").json
    assert found["low_pct"] < found["cost_reduction_pct"] < found["high_pct"]
    assert (found["cost_reduction_pct"], len(found["months"])) == (pytest.approx(7.5, abs=1), 3)
    assert ("IPMVP" in found["method"], found["notes"]) == (True, ["The trends end with 2018-08-12."])
    precool("report", path)
    page = (tmp_path / "reports/annex.html").read_text().replace("\N{NO-BREAK SPACE}", " ")
    assert f"to 2018-08-12: {found['cost_reduction_pct']:.1f} %" in page
    days = [pd.read_csv(tmp_path / f"{folder}/annex.savings-days.csv") for folder in ("out", "reports")]
    pd.testing.assert_frame_equal(*days, rtol=1e-3)

    early = precool("savings", path, "--from", FIRST, "--to", FIRST + timedelta(5), "--json")
    assert (early.code, early.json["cost_reduction_pct"], "14 are needed" in early.json["missing"]) == (0, None, True)
    assert "Swap them" in precool("savings", path, "--from", LAST, "--to", FIRST).stderr

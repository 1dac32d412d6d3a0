"""When runs are due, and what a late one does."""

import asyncio
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from types import SimpleNamespace

import httpx
import pandas as pd
import pytest

from precool.data_contracts.errors import PrecoolError
from precool.data_contracts.site_file.equipment import ToWebhook
from precool.data_contracts.site_file.load import load_site
from precool.flows.overdue import fall_back_unrun, missed_days
from precool.infra.orchestration import orchestration
from precool.store.context import open_site

ZONE = "America/New_York"


def at(local):
    return pd.Timestamp(local, tz=ZONE).tz_convert("UTC")


@pytest.mark.parametrize(
    ("now", "missed"),
    [
        ("07-22 22:59", []),
        ("07-22 23:00", ["07-23"]),
        ("07-25 09:00", ["07-23", "07-24", "07-25"]),
        ("09-01 23:30", ["09-01", "09-02"]),
    ],
)
def test_missed_days_run_from_the_last_plan_to_the_day_that_is_due(planned, now, missed):
    with open_site(planned.site) as context:
        context.clock = lambda: at(f"2018-{now}")
        assert [f"{day:%m-%d}" for day in missed_days(context)] == missed


def test_late_run_plans_in_order_delivers_no_day_that_is_over_and_a_second_changes_nothing(planned, monkeypatch):
    from precool.flows import daily as module

    live = []
    monkeypatch.setattr(module, "_scheduled_day", lambda context: date(2018, 7, 23))
    monkeypatch.setattr("precool.tasks.dispatch.deliver", lambda _, schedule: live.append(schedule.day.day))
    monkeypatch.setattr("precool.store.context.utc_now", lambda: at("2018-07-24 09:00"))
    with orchestration(planned.path / ".precool"):
        first, second = module.daily(planned.site).plan, module.daily(planned.site).plan
    assert (first.schedule.day, first.schedule.status, second.digest) == (date(2018, 7, 24), "optimized", first.digest)
    assert live == [24]


def test_starting_again_retries_the_day_that_is_due_only_if_it_fell_back(planned, monkeypatch):
    from precool.infra import runner

    file, due = load_site(planned.site), date(2018, 7, 22)
    monkeypatch.setattr(runner, "due_day", lambda *_: due)
    monkeypatch.setattr(runner, "missed_days", lambda _: [])
    assert runner._missed_run(file) is None
    fall_back_unrun(file, due, PrecoolError("A test."))
    assert runner._missed_run(file) == at("2018-07-21 23:00")


def test_step_that_prefect_starts_early_waits_for_its_time(fresh, monkeypatch):
    from precool.flows import policy
    from precool.flows.step import step

    waits_s, due = [], pd.Timestamp.now("UTC") + pd.Timedelta("1h")
    monkeypatch.setattr(policy, "LONGEST_WAIT_S", 3600)
    monkeypatch.setattr(policy, "sleep", waits_s.append)
    monkeypatch.setattr(policy, "flow_run", SimpleNamespace(scheduled_start_time=due))
    with orchestration(fresh.path / ".precool"):
        step(fresh.site)
    assert pd.Timestamp.now("UTC") + pd.Timedelta(seconds=sum(waits_s)) >= due


def test_deploy_again_leaves_one_set_of_coming_runs_with_no_wait_for_the_scheduler(precool, fresh, prefect_server):
    """The tests' server has no scheduler."""
    for _ in range(2):
        assert precool("deploy", fresh.site, "--pool", "roof", "--json").json["work_pool"] == "roof"
    only = {"work_pools": {"name": {"any_": ["roof"]}}}
    runs = httpx.post(f"{prefect_server}/flow_runs/filter", json=only, timeout=60).json()
    times = sorted(pd.Timestamp(run["expected_start_time"]).tz_convert(ZONE) for run in runs)
    assert [(due.date() - times[0].date(), due.time()) for due in times] == [(timedelta(n), time(23)) for n in range(3)]


def test_serving_a_deployed_site_takes_it_off_its_pool(precool, planned, prefect_server):
    from precool.infra.deployments import deployments_of

    assert precool("deploy", planned.site, "--pool", "cellar").code == 0
    with orchestration(planned.path / ".precool"):
        number = deployments_of(load_site(planned.site))[0].apply()
    assert httpx.get(f"{prefect_server}/deployments/{number}", timeout=60).json()["work_pool_name"] is None


def test_every_field_of_prefects_forms_has_help_text():
    from precool.flows.daily import backfill, daily
    from precool.flows.step import step

    for flow in (daily, backfill, step):
        assert all(field["description"].endswith(".") for field in flow.parameters.properties.values())
    assert "which is included" in backfill.parameters.properties["last"]["description"]


def fired(schedule, start, end):
    """As Prefect's scheduler keeps 3 runs and an hour ahead. Asked for a day at once, it drops the repeated hour."""
    runs, hour = set(), pd.Timedelta("1h")
    for now in pd.date_range(start - pd.Timedelta("1min"), end, freq="15min"):
        if len(coming := [run for run in runs if run >= now]) < 3 or max(coming) < now + hour:
            dates = [
                pd.Timestamp(due.timestamp(), unit="s", tz="UTC") for due in asyncio.run(schedule.get_dates(9, now))
            ]
            runs.update(dates[: max(3, 1 + sum(due < now + hour for due in dates))])
    return sorted(run for run in runs if start <= run < end)


@pytest.mark.parametrize(("month", "hours"), [(3, 23), (11, 25)])
def test_schedules_follow_the_sites_clock_when_it_changes(planned, month, hours):
    from prefect.server.schemas.schedules import CronSchedule, IntervalSchedule

    from precool.infra.deployments import deployments_of

    file = load_site(planned.site)
    sundays = [day for n in range(1, 15) if (day := date(date.today().year + 1, month, n)).weekday() == 6]
    day = sundays[1 if month == 3 else 0]
    span = [at(datetime.combine(day + timedelta(n), time())) for n in (0, 1)]
    for length, per_hour in (("1h", 1), ("30min", 2), ("15min", 4)):
        site = file.site.model_copy(update={"step": length, "plan_at": time(22, 30)})
        made = deployments_of(replace(file, site=site, dispatch=ToWebhook.model_construct()))
        daily, step = (made[n].schedules[0].schedule.model_dump() for n in (0, 2))
        assert fired(CronSchedule(**daily), *span) == [site.run_time(day + timedelta(1))]
        assert fired(IntervalSchedule(**step), *span) == site.steps(day).tolist()
        assert len(site.steps(day)) == hours * per_hour

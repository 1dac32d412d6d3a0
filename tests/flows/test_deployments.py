"""When runs are due, and what a late one does."""

import asyncio
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import pandas as pd
import pytest

from precool.data_contracts.equipment import ToWebhook
from precool.data_contracts.site_file import load_site
from precool.engine.overdue import missed_days
from precool.engine.station import open_site
from precool.flows.orchestration import orchestration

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
    with open_site(planned.site) as station:
        station.clock = lambda: at(f"2018-{now}")
        assert [f"{day:%m-%d}" for day in missed_days(station)] == missed


def test_late_run_plans_in_order_delivers_no_day_that_is_over_and_a_second_changes_nothing(planned, monkeypatch):
    from precool.flows import daily as module

    live = []
    monkeypatch.setattr(module, "_scheduled_day", lambda station: date(2018, 7, 23))
    monkeypatch.setattr(
        "precool.engine.dispatch.deliver", lambda run, _: live.append((run.day.day, not run.in_backfill))
    )
    with orchestration(planned.path / ".precool"), open_site(planned.site) as station:
        station.clock = lambda: at("2018-07-24 09:00")
        first, second = module.daily(planned.site).plan, module.daily(planned.site).plan
        assert station.store.versions.load(first.version).parent_day == date(2018, 7, 23)
    assert (first.schedule.day, first.schedule.status, second.digest) == (date(2018, 7, 24), "optimized", first.digest)
    assert live == [(23, False), (24, True)]


@pytest.mark.parametrize(("month", "steps"), [(3, 92), (11, 100)])
def test_schedules_follow_the_sites_clock_when_it_changes(fresh, month, steps):
    from prefect.server.schemas.schedules import CronSchedule, IntervalSchedule

    from precool.flows.deployments import deployments_of

    file = load_site(fresh.site)
    site = file.site.model_copy(update={"step": "15min", "plan_at": time(22, 30)})
    daily, _, step = deployments_of(replace(file, site=site, dispatch=ToWebhook.model_construct()))
    sundays = [day for n in range(1, 15) if (day := date(date.today().year + 1, month, n)).weekday() == 6]
    day = sundays[1 if month == 3 else 0]

    def times(deployment, kind):
        start, end = (at(datetime.combine(day + timedelta(n), time())).to_pydatetime() for n in (0, 1))
        schedule = kind(**deployment.schedules[0].schedule.model_dump())
        return pd.to_datetime(
            asyncio.run(schedule.get_dates(200, start, end - timedelta(seconds=1))), utc=True
        ).tolist()

    assert times(daily, CronSchedule) == [site.run_time(day + timedelta(1))]
    assert times(step, IntervalSchedule) == site.steps(day).tolist()
    assert len(site.steps(day)) == steps

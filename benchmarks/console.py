"""How fast a site's page answers, against `precool status`, with a month of days in the store and with three years."""

import os
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from statistics import median
from time import perf_counter

import httpx
import pandas as pd
from targets import check

from precool.data_contracts.day import Schedule
from precool.data_contracts.results import Settlement
from precool.data_contracts.signals import grid
from precool.data_contracts.site_file.load import SiteFile, load_site
from precool.infra.console import running_console
from precool.store.database.address import store_url
from precool.store.plans import Plan
from precool.store.site_store import Store
from precool.web.app import Console

ZONES = [f"zone {n}" for n in range(20)]
SITE = """
name = "{name}"
timezone = "UTC"
comfort = {{ band = [21, 24], hours = "07:00-19:00", days = "Mon-Fri" }}
limits.setpoint = [20, 29]
baseline = {{ occupied = 23, unoccupied = 28 }}
trends = {{ file = "trends.csv", columns = {{ setpoint = "setpoint", power = "power", indoor_temp = {zones} }} }}
prices = {{ unit = "USD/kWh", rate = 0.1 }}
weather = {{ file = "weather.csv", columns = {{ outdoor_temp = "outdoor_temp" }} }}
"""


def filled(folder: Path, days: int) -> SiteFile:
    (path := folder / f"{days}.toml").write_text(SITE.format(name=f"{days} days", zones=ZONES))
    file, now = load_site(path), pd.Timestamp.now("UTC")
    site, first = file.site, grid.local_day(now, "UTC") - timedelta(days)
    columns = [f"indoor_temp:{zone}" for zone in ZONES]
    file.state_folder.mkdir(parents=True)
    with closing(Store(store_url(file), site)) as store:
        past = grid.steps_between(site.steps(first)[0], site.step_at(now), site.step_length)
        store.readings.add(
            "trends", pd.DataFrame({"setpoint": 23.0, "power": 9.0} | dict.fromkeys(columns, 23.0), past)
        )
        store.readings.add("weather", pd.DataFrame({"outdoor_temp": 30.0}, past))
        for day in (first + timedelta(n) for n in range(days + 2)):
            steps = site.steps(day)
            expected = pd.Series(9.0, steps), pd.DataFrame(23.0, steps, columns)
            store.plans.add(Plan(Schedule(day, "optimized", "", pd.Series(23.0, steps), *expected)))
            if steps[-1] < past[-1]:
                store.plans.settle(Settlement(day, True, True, 1, 216, 20, 22, 21, 23, 0, 0.2, 1))
    return file


def seconds(work: object) -> float:
    started = perf_counter()
    work()
    return perf_counter() - started


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        files = [filled(folder := Path(name), days) for days in (30, 3 * 365)]
        command = [sys.executable, "-P", "-m", "precool.cli.main", "status", files[0].path]
        status_s = median(seconds(lambda: subprocess.run(command, capture_output=True, check=False)) for _ in range(5))
        with running_console(Console(files, folder, folder), 0) as url, httpx.Client(trust_env=False) as client:
            taken = [
                [seconds(lambda it=it: client.get(f"{url}/sites/{it.site.slug}").raise_for_status()) for it in files]
                for _ in range(41)
            ]
    month_s, years_s = map(median, zip(*taken, strict=True))
    print(f"status {status_s:.2f} s; the page {1000 * month_s:.0f} ms, and {1000 * years_s:.0f} ms with three years")
    met = [
        check("the page, against status", month_s / status_s, "", at_most=0.1),
        check("three years, against a month", years_s / month_s, "times", at_most=1.05),
    ]
    return not all(met)


if __name__ == "__main__":
    os.environ.pop("PRECOOL_HOME", None)
    sys.exit(main())

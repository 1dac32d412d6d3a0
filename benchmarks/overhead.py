"""What the pipeline costs beyond the planning itself, and how soon the command starts.

    python benchmarks/overhead.py [--days N]

The same days of the demo's office are run by `simulate` and by `backfill`. The first day of each is left out, as it
holds the first fit and the set-up of the databases. Each figure is a median, and the
backfill's closing steps are shared among its days.
"""

import argparse
import subprocess
import sys
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from targets import check

from precool.data_contracts.site_file import load_site
from precool.engine.demo import FIRST_DAY, TIMEZONE, set_up
from precool.engine.scenario import Period, reference_scenario
from precool.engine.simulate import simulate
from precool.flows.orchestration import orchestration

TASKS = 10
"""In a day that goes well."""


def laps(steps):
    """Seconds between one item and the next."""
    return np.diff([perf_counter() for _ in steps])


def pipeline(folder, days):
    period = Period(FIRST_DAY, days + 1)
    file = load_site(set_up(folder, period, TIMEZONE, None))
    scenario = reference_scenario(folder / "generated-prices.csv", folder / "typical-weather.csv", TIMEZONE, period)
    with orchestration(file.workspace):
        from prefect import flow, task

        from precool.flows.daily import backfill, on_day_done

        @task
        def nothing():
            pass

        @flow
        def empty():
            for _ in range(TASKS):
                nothing()

        simulated = laps(simulate(scenario, "learned"))
        ends = []
        on_day_done.set(lambda: ends.append(perf_counter()))
        outcomes = backfill(file.path, FIRST_DAY, FIRST_DAY + timedelta(days))
        closing_s = perf_counter() - ends[-1]
        assert all(outcome.plan.schedule.status == "optimized" for outcome in outcomes)
        empty_s = np.median(laps(empty() for _ in range(days + 1)))

    added_s = np.median(np.diff(ends) - simulated) + closing_s / days
    print(f"A day of simulate: {np.median(simulated):.2f} s. Backfill adds {added_s:.2f} s.")
    print(f"An empty flow of {TASKS} tasks: {empty_s:.2f} s.")
    check("what backfill adds, over an empty flow", added_s / empty_s, "×", at_most=2)


def start_up(folder):
    def seconds(*command):
        return np.median(laps(subprocess.run(command, cwd=folder, check=True, capture_output=True) for _ in range(8)))

    help_s = seconds(Path(sys.executable).with_name("precool"), "--help")
    pandas_s = seconds(sys.executable, "-c", "import pandas")
    print(f"precool --help: {help_s:.2f} s. import pandas: {pandas_s:.2f} s.")
    check("precool --help, over import pandas", help_s / pandas_s, "×", at_most=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=14)
    with TemporaryDirectory() as temporary:
        start_up(Path(temporary))
        pipeline(Path(temporary), parser.parse_args().days)

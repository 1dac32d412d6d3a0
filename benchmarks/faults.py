"""The data checks: the faults that they catch, the alerts that they raise without one, and the time that they take.

    python benchmarks/faults.py --seed 101
    python benchmarks/faults.py measured --release ../old

A fault matters if it would change the cost of the next plan, or the settlement of the last day, by over 2 %. It is
caught if the next run finds something new in the faulty signal, during the fault. Without --every-plan, a fault that
was caught is not planned on, so it counts only if it changes the settlement.
"""

import argparse
import pickle
import subprocess
import sys
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from fault_effects import DailyRun
from fault_kinds import KINDS, Injected, inject
from fault_sites import HISTORY_DAYS, MEASURED, Logged, clean_sites, energyplus, lived, measured, office
from targets import check

from precool.data_contracts.checks.findings import findings
from precool.data_contracts.checks.screening import screen
from precool.data_contracts.inputs import assemble
from precool.data_contracts.signals.glossary import (
    OUTDOOR_TEMP,
    POWER,
    PRICE,
    PRICES,
    SETPOINT,
    TRENDS,
    WEATHER,
    zone_column,
)
from precool.engine import demo
from precool.simulators.histories import history_setpoints
from precool.simulators.reference import ZONE, ReferenceOffice, environment, reference_site
from precool.tasks.retrain.candidate import retrain

MATTERS, GRAVE = 0.02, 0.10
READING = ["source", "signal", "time"]
RELEASED = """
import pickle, sys
from precool.data_contracts.screening import screen
from precool.data_contracts.site import Site
site, frames = pickle.load(sys.stdin.buffer)
pickle.dump(dict(screen(Site.model_validate(site), frames).valid), sys.stdout.buffer)
"""


def working_days(logged: Logged) -> list[date]:
    """In the mode's season, after two weeks of readings, with the plant at work on the day and on the one before."""
    site, trends = logged.site, logged.frames[TRENDS]
    trends = trends.assign(**{OUTDOOR_TEMP: logged.frames[WEATHER][OUTDOOR_TEMP]})
    by_day = trends.groupby(trends.index.tz_convert(site.timezone).date)
    whole, means = by_day.count().min(axis="columns") >= 24, by_day.mean()
    works = whole & (means[POWER] > means[POWER].mean() / 2) & ((means[OUTDOOR_TEMP] > 15) == (site.mode == "cooling"))
    fit = works & works.shift(fill_value=False) & (whole.rolling(HISTORY_DAYS, min_periods=1).sum() > 14)
    return list(fit.index[fit])


def daily_runs(seed: int, days: int) -> Iterator[tuple[str, DailyRun]]:
    """`days` days of each simulated building, and a third as many of each measured one."""
    simulators = {"office": partial(office, seed), "small": partial(energyplus, seed, "small", history="varied")}
    sites = {name: lived(name, simulator(), "learned") for name, simulator in simulators.items()}
    sites |= {name: measured(name) for name in MEASURED if name != "singapore"}  # its columns are hours out of step
    for number, (name, logged) in enumerate(sites.items()):
        chosen = np.random.default_rng([seed, number]).permutation(working_days(logged))
        for day in chosen[: days if name in simulators else days // 3]:
            yield name, DailyRun(logged, day, simulators.get(name))


def faults_for(run: DailyRun, seed: int, each: int) -> Iterator[Injected]:
    for number, kind in enumerate([*KINDS] * each):
        if fault := inject(kind, run.frames, np.random.default_rng([seed, run.day.toordinal(), number])):
            yield fault


def verdict(run: DailyRun, fault: Injected) -> str:
    """What was done with most of the fault's readings that were found, or "missed"."""
    record = screen(run.logged.site, fault.frames).record
    new = record[~pd.MultiIndex.from_frame(record[READING]).isin(pd.MultiIndex.from_frame(run.clean.record[READING]))]
    own = new[(new["source"] == fault.source) & (new["signal"] == fault.column) & new["time"].isin(fault.times)]
    return own["action"].mode()[0] if len(own) else "missed"


def injected(options: argparse.Namespace) -> Iterator[bool]:
    rows = []
    for name, run in daily_runs(options.seed, options.days):
        for fault in faults_for(run, options.seed, options.each):
            done, change = verdict(run, fault), run.settlement_change(fault)
            if done == "missed" or (options.every_plan and change <= MATTERS):
                change = max(change, run.plan_change(fault))
            rows.append((name, "simulated" if run.simulator else "measured (estimates)", fault.kind, done, change))
            if done == "missed" and change > GRAVE:
                print(f"  missed: {name}, {run.day}, {fault.kind}, {len(fault.times)} h: {change:.0%}", flush=True)
    faults = pd.DataFrame(rows, columns=["site", "group", "kind", "verdict", "change"])
    matter = faults[faults["change"] > MATTERS]
    for by in ("kind", "site"):
        print(pd.crosstab(matter[by], matter["verdict"]).assign(injected=faults[by].value_counts()).to_string())
    for group, own in [*matter.groupby("group"), ("all", matter)]:
        missed = own["change"][own["verdict"] == "missed"]
        print(f"{group}: of {len(own)} that matter, {len(missed)} are missed, {sum(missed > GRAVE)} over {GRAVE:.0%}")
        yield check("caught by the next run", 100 * (1 - len(missed) / len(own)), "%", at_least=95)
        yield check("largest change by a missed fault", 100 * max(missed, default=0), "%", at_most=100 * GRAVE)


def daily_alerts(logged: Logged, days: list[date]) -> list[str]:
    """The faults found by the runs for `days`, each once."""
    found = (findings(logged.site, screen(logged.site, logged.known_for(day)).record) for day in days)
    return list({(one.check, one.signal, one.first.date()): one.text for run in found for one in run}.values())


def clean(options: argparse.Namespace) -> Iterator[bool]:
    sites, runs, alerts = clean_sites(options.seed), 0, 0
    for name, logged in sites.items():
        days = sorted(set(logged.frames[TRENDS].index.tz_convert(logged.site.timezone).date))[8:]
        said = daily_alerts(logged, days)
        runs, alerts = runs + len(days), alerts + len(said)
        print(*(f"  {name}: {text}\n" for text in said), sep="", end="", flush=True)
    print(f"{runs} daily runs on {len(sites)} clean histories")
    yield check("false alerts", alerts, "", at_most=0)


def quarantined(options: argparse.Namespace) -> Iterator[bool]:
    """Without a release to compare with, every reading counts as one that it passed."""
    for name in MEASURED:
        logged = measured(name)
        site, passed = logged.site, logged.frames
        screened = screen(site, passed)
        if options.release:
            given = pickle.dumps((site.model_dump(exclude_defaults=True), passed))
            command = [sys.executable, "-c", RELEASED]
            passed = pickle.loads(subprocess.check_output(command, input=given, cwd=options.release))
        was, now = passed[TRENDS].notna().to_numpy(), screened.valid[TRENDS].notna().to_numpy()
        doubted, faults = (screened.kept["action"] == "suspect").sum(), len(findings(site, screened.record))
        print(f"{name}: {was.sum()} readings pass; {doubted / was.sum():.1%} are now in doubt; {faults} findings")
        yield check("newly quarantined", 100 * (was & ~now).sum() / was.sum(), "%", at_most=1)


def many_zones(days: int, zones: int) -> tuple[Logged, date]:
    """The reference office, with zones that each have their own offset, swing and noise."""
    site, day, random = reference_site(demo.TIMEZONE), demo.FIRST_DAY, np.random.default_rng(0)
    around = environment(demo.typical_weather(site.steps(day - timedelta(days), days + 1)) / 2 + 14, site.timezone)
    trends = ReferenceOffice(around).run(history_setpoints("varied", site, day, days))
    off_k = trends[[ZONE]].to_numpy() - 23
    read = 23 + random.normal(0, 0.3, zones) + off_k * random.uniform(0.8, 1.2, zones)
    read = pd.DataFrame(random.normal(read, 0.1), trends.index, [zone_column(str(n)) for n in range(zones)])
    trends, weather = trends[[SETPOINT, POWER, OUTDOOR_TEMP]].join(read), around[[OUTDOOR_TEMP]]
    prices = (demo.generated_prices(around[OUTDOOR_TEMP]) / 1000).to_frame(PRICE)
    return Logged(site, {TRENDS: trends.round(2), WEATHER: weather, PRICES: prices}), day


def speed(options: argparse.Namespace) -> Iterator[bool]:
    def seconds(work: partial) -> float:
        started = process_time()
        work()
        return process_time() - started

    small, day = many_zones(30, 2)
    month_s = np.median([seconds(partial(screen, small.site, small.known_for(day))) for _ in range(9)])
    large, day = many_zones(365, 200)
    site, frames = large.site, large.known_for(day)
    inputs = [
        assemble(site, when, frames[TRENDS], frames[WEATHER], frames[PRICES][PRICE], frames[TRENDS][SETPOINT][:0])
        for when in (day - timedelta(1), day)
    ]
    champion = retrain(site, inputs[0], None, None).candidate
    checks_s = seconds(partial(screen, site, frames))
    training_s = seconds(partial(retrain, site, inputs[1], champion, None))
    print(f"A month of 2 zones is validated in {1000 * month_s:.0f} ms")
    print(f"A year of 200 zones is validated in {checks_s:.1f} s, and a day's retraining takes {training_s:.1f} s")
    yield check("validating over retraining", checks_s / training_s, "×", at_most=1)


def main() -> int:
    parts = {"injected": injected, "clean": clean, "measured": quarantined, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; by default, all")
    parser.add_argument("--seed", type=int, default=0, help="draws the faults, and the simulated dates and histories")
    parser.add_argument("--days", type=int, default=6, help="runs of each simulated building")
    parser.add_argument("--each", type=int, default=1, help="faults of each kind in each run")
    parser.add_argument("--every-plan", action="store_true", help="plan on the faults that were caught too")
    parser.add_argument("--release", type=Path, help="a folder that holds the released package, to compare with")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    met = [met for part in options.parts or parts for met in parts[part](options)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

"""Measurement and verification against the truth: a twin building that ran the baseline all along.

    python benchmarks/savings.py twins      24 runs of twelve weeks after four of the baseline, and whether any stops
    python benchmarks/savings.py dearer     the same buildings under a controller that is made 10 % dearer
    python benchmarks/savings.py learned    two runs with Precool as the controller
    python benchmarks/savings.py placebo    made-up starts and check days on the measured buildings
    python benchmarks/savings.py opendsm    the regression beside OpenDSM's, whose Python is in $OPENDSM_PYTHON

Check days are drawn and thinned as a live site's are. But for `learned`, the controller is a hand rule, which takes no
time. The method was developed on three other EnergyPlus models, and on none of the measured buildings.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from buildings import BUILDINGS, DATA
from seasons import RULES, Case, rule_plan, scenario_of, week
from targets import check

from precool.connectors.files.drafting.draft import CHECK_SHARE, draft_site
from precool.data_contracts.inputs import with_weather
from precool.data_contracts.signals import grid
from precool.data_contracts.signals.glossary import DEW_POINT, FUEL, OUTDOOR_TEMP, POWER, SOLAR, TRENDS, WEATHER
from precool.data_contracts.site_file.load import describe_site
from precool.data_contracts.site_file.site import Site
from precool.data_contracts.site_file.tariff import Tariff
from precool.data_contracts.verification import Figures, NoFigureError
from precool.engine.scenario import Period, Scenario
from precool.engine.simulate import simulate
from precool.models.savings.regression import baseline_kw
from precool.scheduling.bill import bill
from precool.scheduling.check_days import draw_check_day, thinned
from precool.tasks.ingest.whole_history import read_history, screen_history
from precool.tasks.verify.daily import proven_dear
from precool.tasks.verify.statement import Verification

DAYS, BASELINE_DAYS, SIX_WEEKS = 84, 28, 42
CASES = [
    ("RefBldgStripMall", "Fresno", date(2018, 7, 9)),
    ("RefBldgQuickService", "Sterling", date(2018, 9, 24)),
    ("RefBldgWarehouse", "Newark", date(2019, 1, 7)),
    ("ASHRAE901_RestaurantSitDown", "Miami", date(2018, 3, 5)),
    ("RefBldgMediumOffice", "Oklahoma", date(2018, 4, 23)),
    ("RefBldgSuperMarket", "Las.Vegas", date(2018, 8, 20)),
    ("RefBldgFullService", "San.Francisco", date(2018, 11, 5)),
    ("RefBldgStripMall", "Boulder", date(2019, 2, 25)),
]
TARIFFS = "market", "time-of-use", "demand charge"
CALTRACK = """
import sys, pandas as pd
from opendsm import eemeter
frame = pd.read_csv(sys.stdin, index_col=0, parse_dates=True).tz_convert(sys.argv[1]).asfreq("h")
known = frame["observed"].notna()
model = eemeter.HourlyCaltrackModel().fit(eemeter.HourlyCaltrackBaselineData(frame[known].copy(), False))
print(*model.predict(eemeter.HourlyCaltrackReportingData(frame[~known][["temperature"]].copy(), False))["predicted"])
"""
CACHE = Path(tempfile.gettempdir(), "precool-savings")


def scenario(number: int, tariff: str) -> Scenario:
    model, weather, first = CASES[number]
    made = scenario_of(Case(model, weather, {"": week("08:00-18:00")}, Period(first, DAYS, "fixed", BASELINE_DAYS)))
    if tariff == "market":
        return made
    periods = [{"rate": 0.26, "hours": "15:00-20:00", "days": "Mon-Fri"}] if tariff == "time-of-use" else []
    charges = {"periods": periods, "demand_charge_per_kw": 14 * (not periods), "fuel_per_kwh": 0.04}
    return made.under(Tariff.model_validate({"unit": "USD/kWh", "rate": 0.09, **charges}))


def twin_of(number: int) -> pd.DataFrame:
    """With its history. Empty the cache after changing the simulator."""
    if not (file := CACHE / f"{'-'.join(map(str, CASES[number]))}.pickle").exists():
        made = scenario(number, "market")
        with made.build() as building:
            truth = building.run(made.site.baseline_plan(made.site.steps(made.period.start, made.period.all_days)))
        CACHE.mkdir(exist_ok=True)
        file.write_bytes(pickle.dumps(truth))
    return pickle.loads(file.read_bytes())


def verified(site: Site, log: pd.DataFrame, prices: pd.Series, first: date, last: date) -> Verification | None:
    try:
        return Verification(site, log, prices, first, last)
    except NoFigureError:
        return None


def trial(made: Scenario, seed: int, days: int, arms: tuple, run: Callable, log: pd.DataFrame) -> tuple:
    """The log after `days`, and the day on which the controller would first have been stopped.

    `run` takes a day's rows of the first of `arms`, or on a check day of the second, and gives its trends.
    As at a live site, a day is drawn for when the day before it has not yet ended.
    """
    site, first, stopped = made.site, made.period.first, None
    draws = pd.DataFrame(columns=["share", "weekday", "outdoor_c", "is_check"])
    for number, day in enumerate(first + timedelta(n) for n in range(days)):
        found, margin = verified(site, log, made.prices, first, day - timedelta(2)) if number > 2 else None, None
        if found:
            margin = (found.total.high_pct - found.total.low_pct) / 2
            stopped = stopped or (number if proven_dear(site, found, first) else None)
        share, outdoor_c = thinned(CHECK_SHARE, margin), made.weather[OUTDOOR_TEMP][site.steps(day)].mean()
        draws.loc[number] = share, day.weekday(), outdoor_c, draw_check_day(day, outdoor_c, share, draws, seed)
        log = pd.concat([log, run(arms[int(draws["is_check"][number])].loc[site.steps(day)])[log.columns]])
    return log, stopped


def as_logged(truth: pd.DataFrame, run: int) -> pd.DataFrame:
    """Every other site logs no weather but the outdoor temperature."""
    return truth.drop(columns=[SOLAR, DEW_POINT] * (run % 2))


def compared(name: str, made: Scenario, log: pd.DataFrame, twin: pd.DataFrame) -> tuple[float, Figures | None]:
    site, first = made.site, made.period.first
    start = site.steps(first)[0]
    cost, usual = (bill(site, it.loc[start:], made.prices, it[it.index < start]) for it in (log, twin))
    found, true_pct = verified(site, log, made.prices, first, first + timedelta(DAYS - 1)), 100 * (1 - cost / usual)
    said = "no figure"
    if total := found and found.total:
        interval = f"{total.low_pct:.1f} to {total.high_pct:.1f}"
        said = f"{total.cost_reduction_pct:6.1f} ({interval}), {total.check_days} check days"
    print(f"{name:<56} true {true_pct:6.1f} %, verified {said}", flush=True)
    return true_pct, total


def twins() -> Iterator[bool]:
    results, stops = [], []
    for run, (number, tariff) in enumerate((n, tariff) for n in range(len(CASES)) for tariff in TARIFFS):
        made, twin = scenario(number, tariff), twin_of(number)
        site, times = made.site, made.site.steps(made.period.first, DAYS)
        side = "cooling" if made.weather[OUTDOOR_TEMP][times].mean() > 14 else "heating"
        rule = RULES[side][{"cooling": (1, 3, 5), "heating": (0, 1, 3)}[side][run % 3]]
        plans = rule_plan(site, times, side, rule), site.baseline_plan(times)
        with made.build() as building:
            past = as_logged(building.run(made.history_setpoints()), run)
            log, stopped = trial(made, run, DAYS, plans, building.run, past)
        results.append(compared(f"{CASES[number][0]}, {CASES[number][1]}, {tariff}", made, log, twin))
        if stopped:
            print(f"  It would have been stopped on day {stopped}.")
        stops += [stopped is not None] * (results[-1][0] >= 0)
    yield from judged(results)
    yield check(f"stopped, of the {len(stops)} that saved", sum(stops), "", at_most=0)


def judged(results: list[tuple[float, Figures | None]]) -> Iterator[bool]:
    given = [(true, it) for true, it in results if it]
    errors = [abs(it.cost_reduction_pct - true) for true, it in given]
    print(f"The worst error is {max(errors):.1f} points, and {len(results) - len(given)} runs have no figure.")
    yield check("within 2 points", 100 * sum(it <= 2 for it in errors) / len(results), "%", at_least=90)
    covered = sum(it.low_pct <= true <= it.high_pct for true, it in given)
    yield check("covered by the interval", 100 * covered / len(results), "%", at_least=85)
    yield check("its median width", np.median([it.high_pct - it.low_pct for _, it in given]), "pts", at_most=8)


def dearer() -> Iterator[bool]:
    """On controlled days the twin's meters read 10 % more, and one set-point is logged a degree off."""
    stops = []
    for run, (number, tariff) in enumerate((n, tariff) for n in range(len(CASES)) for tariff in TARIFFS[:2]):
        made, twin = scenario(number, tariff), as_logged(twin_of(number), run)
        site, dear = made.site, twin.copy()
        dear[[POWER, FUEL]] *= 1.1
        dear[site.loops[0].column] += 1
        past = twin[twin.index < site.steps(made.period.first)[0]]
        _, stopped = trial(made, run, SIX_WEEKS, (dear, twin), lambda trends: trends, past)
        print(f"{CASES[number][0]}, {CASES[number][1]}, {tariff}: stopped on day {stopped}", flush=True)
        stops.append(stopped is not None)
    yield check("stopped within six weeks", 100 * np.mean(stops), "%", at_least=100)


def learned() -> Iterator[bool]:
    results, fallbacks = [], 0
    for number, tariff in ((0, "time-of-use"), (1, "market")):
        made, twin = scenario(number, tariff), twin_of(number)
        loops = [
            it.model_copy(update={"baseline": it.baseline.model_copy(update={"check_share": CHECK_SHARE})})
            for it in made.site.loops
        ]
        site = made.site.model_copy(update={"zoning": tuple(loops), "baseline": loops[0].baseline})
        days = list(simulate(made := replace(made, site=site), "learned"))
        log = pd.concat([twin[twin.index < days[0].truth.index[0]], *(day.truth for day in days)])
        results.append(compared(f"{CASES[number][0]}, {CASES[number][1]}, {tariff}", made, log, twin))
        fallbacks += sum(day.schedule.status == "fallback" for day in days)
    yield from judged(results)
    yield check("days stopped or fallen back", fallbacks, "", at_most=0)


def placebo() -> Iterator[bool]:
    covered, widths, withheld = [], [], 0
    for name, (timezone, trends, weather) in BUILDINGS.items():
        with tempfile.TemporaryDirectory() as folder:
            files = [str(DATA.resolve() / trends)], [], [str(DATA.resolve() / weather)] if weather else []
            Path(folder, "site.toml").write_text(draft_site(Path(folder), timezone, *files).text)
            read = read_history(file := describe_site(Path(folder)), 0)
        valid = screen_history(site := file.site, read, []).valid
        history = with_weather(site, valid[TRENDS], valid.get(WEATHER, valid[TRENDS][[]]))
        dates, own = grid.local_days(history.index, site.timezone), []
        read_on, outdoor_c = np.unique(dates[history[POWER].notna()]), history[OUTDOOR_TEMP].groupby(dates).mean()
        for seed in range(12 * (len(read_on) >= 2 * BASELINE_DAYS)):
            first = read_on[
                np.random.default_rng(seed).integers(BASELINE_DAYS, max(len(read_on) - DAYS, BASELINE_DAYS + 7))
            ]
            draws = pd.DataFrame(columns=["share", "weekday", "outdoor_c", "is_check"])
            for day in (first + timedelta(n) for n in range(DAYS)):
                today_c = outdoor_c.get(day, np.nan)
                draws.loc[day] = (
                    CHECK_SHARE,
                    day.weekday(),
                    today_c,
                    draw_check_day(day, today_c, CHECK_SHARE, draws, seed),
                )
            is_controlled = np.isin(dates, draws.index[~draws["is_check"].astype(bool)])
            log = history.assign(**site.baseline_plan(history.index).add(is_controlled * 1.0, axis="index"))
            if found := verified(site, log, pd.Series(0.1, log.index), first, min(draws.index[-1], read_on[-1])):
                own.append(found.total)
            withheld += found is None
        covered += [it.low_pct <= 0 <= it.high_pct for it in own]
        widths += [it.high_pct - it.low_pct for it in own]
        print(
            f"{name}:",
            *(f"{it.cost_reduction_pct:+.0f}±{(it.high_pct - it.low_pct) / 2:.0f}" for it in own),
            flush=True,
        )
    print(f"{len(covered)} figures, typically {np.median(widths):.0f} points wide; {withheld} more were withheld.")
    yield check("intervals that include zero", 100 * np.mean(covered), "%", at_least=85, at_most=97)


def opendsm() -> Iterator[bool]:
    """Both learn from eight weeks of each twin's outdoor temperature alone, and predict the next four."""
    if not (python := os.environ.get("OPENDSM_PYTHON")):
        sys.exit("Install opendsm and 'multimethod<2' in their own environment, and set OPENDSM_PYTHON to its python.")
    errors = []
    for number, case in enumerate(CASES):
        site, log = scenario(number, "market").site, twin_of(number)[[POWER, OUTDOOR_TEMP]].iloc[: 24 * DAYS]
        is_known = np.arange(len(log)) < 24 * (DAYS - BASELINE_DAYS)
        known = log.assign(power=log[POWER].where(is_known))
        ours = baseline_kw(site, known, POWER, np.arange(len(log)) // 24, np.zeros(len(log), bool))[~is_known]
        given = pd.DataFrame({"observed": known[POWER], "temperature": log[OUTDOOR_TEMP] * 1.8 + 32}).to_csv()
        done = subprocess.run(
            [python, "-c", CALTRACK, site.timezone], input=given, capture_output=True, text=True, check=True
        )
        true_kw, theirs = log[POWER][~is_known].to_numpy(), np.array(done.stdout.splitlines()[-1].split(), float)
        errors.append([100 * np.sqrt(np.nanmean((kw - true_kw) ** 2)) / true_kw.mean() for kw in (ours, theirs)])
        print(f"{case[0]}, {case[1]}: hourly CV(RMSE) {errors[-1][0]:.1f} %, and OpenDSM's {errors[-1][1]:.1f} %")
    yield check("ours over OpenDSM's, on average", np.mean([a / b for a, b in errors]), "", at_most=1)


def main() -> int:
    parts = {part.__name__: part for part in (twins, dearer, learned, placebo, opendsm)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    met = [met for name in parser.parse_args().parts for met in parts[name]()]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())

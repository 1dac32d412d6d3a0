"""The logs of simulated sites, drawn at random: a building, a climate, a season, set-points, sensors and their flaws.

A fifth of the EnergyPlus models and of the climates are kept out of all pre-training and tuning.
"""

import pickle
from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from random_plants import run_plants, wander

from precool.data_contracts.signals.glossary import (
    COOLING,
    DEW_POINT,
    FUEL,
    OUTDOOR_TEMP,
    POWER,
    SETPOINT,
    SOLAR,
    WHOLE_SITE,
    setpoint_column,
    zone_column,
    zone_columns,
)
from precool.data_contracts.site_file.site import Baseline, Comfort, Limits, Loop, Site
from precool.data_contracts.site_file.tariff import Tariff
from precool.simulators.energyplus import EnergyPlusBuilding
from precool.simulators.epw import Epw
from precool.simulators.flaws import Flaws
from precool.simulators.idf import Idf
from precool.simulators.shipped import find_model, find_weather

DAYS, MOST_ZONES = 70, 5
RANDOM_SITES, ENERGYPLUS_RUNS, LOGS_OF_A_RUN = 50, 12, 4
"""In a batch."""
MODELS = [
    *("RefBldgSmallOffice", "RefBldgStand-aloneRetail", "RefBldgQuickService", "RefBldgFullService"),
    *("RefBldgWarehouse", "RefBldgSuperMarket", "RefBldgPrimarySchool", "RefBldgLargeOffice"),
    *(
        "ASHRAE901_RetailStandalone",
        "ASHRAE901_RestaurantFastFood",
        "ASHRAE901_RestaurantSitDown",
        "ASHRAE901_Warehouse",
    ),
]
KEPT_OUT_MODELS = ["ASHRAE901_OfficeSmall", "RefBldgStripMall", "RefBldgMediumOffice"]
CLIMATES = [
    *("Phoenix", "San.Francisco", "Boulder", "Colorado.Springs", "Denver-Aurora", "Golden", "Orlando", "Tampa"),
    *("Chicago", "Willard", "Newark", "Las.Vegas", "Oklahoma"),
]
KEPT_OUT_CLIMATES = ["Fresno", "Miami", "Sterling"]


def batch(number: int, folder: Path) -> list[tuple[str, Site, pd.DataFrame]]:
    """Each site's kind, and what it did. The same for the same number: empty `folder` after changing a simulator."""
    file = folder / f"{number}.pickle"
    if not file.exists():
        random = np.random.default_rng(number)
        runs = [("random", *run) for run in random_sites(random, CLIMATES, RANDOM_SITES)]
        for place in range(number * ENERGYPLUS_RUNS, (number + 1) * ENERGYPLUS_RUNS):
            model = MODELS[place % len(MODELS)]
            runs += [(model, *energyplus_site(random, model, random.choice(CLIMATES)))] * LOGS_OF_A_RUN
        folder.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(runs))
    return pickle.loads(file.read_bytes())


@cache
def _climate(name: str) -> Epw:
    return Epw.read(find_weather(name))


def energyplus_site(random: np.random.Generator, model: str, climate: str) -> tuple[Site, pd.DataFrame]:
    site, first, weather = _draw_site(random, climate)
    with EnergyPlusBuilding(Idf.read(find_model(model)), _climate(climate), site, first, DAYS) as building:
        return site, building.run(_draw_setpoints(random, site, weather.index))


def random_sites(random: np.random.Generator, climates: list[str], count: int) -> Iterator[tuple[Site, pd.DataFrame]]:
    drawn, given = [], []
    for _ in range(count):
        site, _, weather = _draw_site(random, random.choice(climates))
        plan = _draw_setpoints(random, site, weather.index)
        sides = {"cooling": 35.0, "heating": 10.0} | {loop.side: plan[loop.column] for loop in site.loops}
        names = {"outdoor_c": OUTDOOR_TEMP, "dew_c": DEW_POINT, "sun": SOLAR}
        around = {name: weather[column] for name, column in names.items()} | {"occupied": site.occupied(plan.index)}
        given.append(pd.DataFrame(around | {f"{side}_c": values for side, values in sides.items()}, dtype=float))
        drawn.append((site, plan.join(weather)))
    run = run_plants(random, {name: np.column_stack([one[name] for one in given]) for name in given[0]})
    for place, (site, frame) in enumerate(drawn):
        frame[POWER] = run["power"][:, place]
        if run["fuel"][:, place].any():
            frame[FUEL] = run["fuel"][:, place]
        elif site.mode != "auto" and random.random() < 0.4:
            frame[COOLING] = run[site.mode][:, place]
        if random.random() < 0.15 and site.mode != "auto":
            frame = frame.drop(columns=SETPOINT)
        yield site, frame.assign(**{zone_column(str(zone)): it for zone, it in enumerate(run["indoor_c"][:, place].T)})


def as_logged(random: np.random.Generator, truth: pd.DataFrame) -> pd.DataFrame:
    """Some of the zones and of the weather, through sensors that may be noisy, coarse, far away or off line."""
    zones = zone_columns(truth.columns)
    unread = list(random.permutation(zones)[random.choice([1, 1, 2, MOST_ZONES]) :])
    log = truth.drop(columns=[*unread, *(name for name in (SOLAR, DEW_POINT) if random.random() < 0.4)])
    if random.random() < 0.4:
        return log
    log = Flaws(*random.uniform(0, (0.2, 0.05)) * random.integers(2, size=2), seed=random.integers(2**31)).logged(log)
    log[OUTDOOR_TEMP] += random.uniform(0, 1.5) * wander(random, (len(log),), 12)
    log[POWER] *= random.lognormal(0, random.uniform(0, 0.08), len(log))
    if random.random() < 0.3:
        zones, resolution = zone_columns(log.columns), random.choice([0.1, 0.25, 0.5])
        log[zones] = (log[zones] / resolution).round() * resolution
    if random.random() < 0.3:
        lost = random.integers(len(log))
        log.iloc[lost : lost + random.integers(6, 72)] = np.nan
    return log


def _draw_site(random: np.random.Generator, climate: str) -> tuple[Site, date, pd.DataFrame]:
    epw, first = _climate(climate), date(2018, 1, 1) + timedelta(int(random.integers(365)))
    hours = f"{random.integers(5, 11):02}:00-{random.integers(15, 23)}:00"
    hours = "00:00-24:00" if random.random() < 0.08 else hours
    comfort = Comfort(band=(21, 24), hours=hours, days=random.choice(["Mon-Fri"] * 4 + ["Mon-Sat", "Mon-Sun"]))
    loops = {}
    for side, sign, edge_c in (("cooling", 1, 24), ("heating", -1, 21)):
        occupied_c = edge_c - sign * random.choice([0, 0, 0.5, 1])
        resting_c = occupied_c + sign * random.choice([0, 0, 2, 4, 5])
        baseline = Baseline(occupied=occupied_c, unoccupied=resting_c, lead_h=random.integers(3))
        loops[side] = {"comfort": comfort, "limits": Limits(setpoint=(15, 30)), "baseline": baseline}
    site = Site(name="drawn", timezone=epw.timezone, tariff=Tariff(fuel_per_kwh=0.04), **loops["cooling"])
    weather = epw.means(site.steps(first, DAYS), site.step_length)
    mean_c = weather[OUTDOOR_TEMP].mean()
    if random.random() < 0.25 or 11 < mean_c < 16:
        zoning = [
            Loop(group=WHOLE_SITE, side=side, column=setpoint_column(WHOLE_SITE, side), zones=None, **own)
            for side, own in loops.items()
        ]
        return site.model_copy(update={"mode": "auto", "zoning": tuple(zoning)}), first, weather
    if mean_c < 16:
        return site.model_copy(update={"mode": "heating", **loops["heating"]}), first, weather
    return site.model_copy(update={"tariff": Tariff()}), first, weather


def _draw_setpoints(random: np.random.Generator, site: Site, times: pd.DatetimeIndex) -> pd.DataFrame:
    """The baseline, and from some day on test signals and plans: a habit of storing, with blocks that come and go."""
    plan, hour = site.baseline_plan(times), np.arange(24)
    occupied, since = (
        site.occupied(times).reshape(-1, 24),
        random.choice([0, 10, 20, 30, DAYS], p=[0.3, 0.2, 0.2, 0.15, 0.15]),
    )
    for loop in site.loops:
        days, edge_c = plan[loop.column].to_numpy().reshape(-1, 24).copy(), 22.5 + 1.5 * loop.sign
        habit, fickle = random.uniform((6, 1, 0), (16, 10, 2.5)), random.uniform(0.1, 1)
        for day in range(since, DAYS):
            if day < since + 5 or random.random() < 0.1 * fickle:
                block = np.repeat(hour, random.integers(2, 5, 24))[:24]
                depth_k = random.uniform(0, 2, 24)[block] - ~occupied[day] * random.choice([0, 3, 5], 24)[block]
            else:
                depth_k = np.where(occupied[day], 0.0, -5.0)
                blocks = [habit] * int(occupied[day].any() and random.random() > fickle / 2)
                for end, length, level_k in [
                    *blocks,
                    *random.uniform((3, 1, -1), (20, 7, 2.5), (random.poisson(fickle), 3)),
                ]:
                    end += fickle * random.normal()
                    depth_k[(hour >= end - length) & (hour < end)] = level_k
            days[day] = (edge_c - loop.sign * depth_k).round(1)
        plan[loop.column] = days.ravel()
    if site.mode == "auto":
        cooling, heating = plan.columns
        plan[heating] = np.minimum(plan[heating], plan[cooling] - 1)
    return plan

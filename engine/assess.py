"""How well a building can be predicted from its history, and what might be saved. Nothing is stored."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from ..connectors.services.calendars import with_fresh_calendars
from ..data_contracts.assessment import Assessment, Walk
from ..data_contracts.checks.alignment import clock_offset_h
from ..data_contracts.checks.findings import label
from ..data_contracts.checks.readiness import reading_checks
from ..data_contracts.errors import BadInputError
from ..data_contracts.inputs import history_until
from ..data_contracts.results import Mark
from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import (
    ADJACENT_TEMP,
    EVAPORATOR_TEMP,
    INTERNAL_LOAD,
    OUTDOOR_TEMP,
    POWER,
    PRICE,
    PRICES,
    TRENDS,
    WEATHER,
    zone_columns,
)
from ..data_contracts.site_file.load import Description
from ..data_contracts.site_file.site import Site
from ..models.days import LEAST_SHARE, usable_days
from ..models.evaluation.excitation import measure_excitation
from ..models.evaluation.walk import walk_forward
from ..models.threads import one_thread
from ..models.version import RECIPES
from ..store.database.address import has_store, store_url
from ..store.site_store import Store
from ..tasks.ingest.whole_history import read_history, screen_history
from ..tasks.retrain.candidate import LEAST_DAYS
from .prospect import DAYS as PRICED_DAYS
from .prospect import likely_saving
from .verdict import judge

log = logging.getLogger(__name__)
Progress: TypeAlias = Callable[[str, int], AbstractContextManager[Callable[[], None]]]

FIRST_FIT_DAYS = 21
"""Or half of a shorter history."""
MOST_SCORED_DAYS = 90
NOTABLY_MISSING = 0.02
USELESS_K = 1.5
"""A larger day-ahead error leaves no room to plan inside a comfort band."""


@one_thread()
def assess(file: Description, progress: Progress) -> Assessment:
    site, unread = with_fresh_calendars(file.site)
    file = replace(file, site=site)
    read = read_history(file, PRICED_DAYS)
    for note in (note for readings in read.values() for note in readings.notes):
        log.info("%s", note)
    screened = screen_history(site, read, _marks(file))
    history = _history(site, screened.valid[TRENDS], screened.valid.get(WEATHER, screened.valid[TRENDS][[]]))
    faults = [finding for check in reading_checks(site, screened.record) for finding in check.findings]
    faults += [*_gaps(site, history), *unread]
    if POWER not in history or not zone_columns(history.columns):
        raise BadInputError(" ".join([f"{file.path}: power or indoor_temp has no valid reading.", *faults]))
    starts = usable_days(site, history)
    scored = starts[max(LEAST_DAYS, min(FIRST_FIT_DAYS, len(starts) // 2)) :][-MOST_SCORED_DAYS:]
    obstacles = _obstacles(site, history, len(starts))
    if not len(scored):
        unknown, verdict = "There are too few days to tell.", judge(file, history, obstacles, None)
        return Assessment(verdict, len(starts), None, tuple(faults), tuple(obstacles), False, unknown, None, unknown)

    with progress("Predicting each day from those before it", len(scored)) as advance:
        walk, chain = walk_forward(site, RECIPES[site.method.recipe], history, scored, advance)
    obstacles += _too_far_off(walk)
    excitation = measure_excitation(site, chain, history)
    saving, finding = None, "No saving can be estimated until the history shows what the set-point does."
    if obstacles:
        finding = "No saving can be estimated from this data."
    elif excitation.enough and PRICES not in read:
        finding = "Add [prices] to the site file for an estimate of the saving."
    elif excitation.enough:
        saving, finding = likely_saving(file, chain, excitation, history, screened.valid[PRICES][PRICE])
    verdict, shown = judge(file, history, obstacles, excitation), (excitation.enough, excitation.finding)
    return Assessment(verdict, len(starts), walk, tuple(faults), tuple(obstacles), *shown, saving, finding)


def _marks(file: Description) -> list[Mark]:
    if not has_store(file):
        return []
    with closing(Store(store_url(file), file.site)) as store:
        return store.quarantine.marks()


def _history(site: Site, trends: pd.DataFrame, weather: pd.DataFrame) -> pd.DataFrame:
    """Up to the last local midnight, and without the measured inputs that nobody could know a day ahead."""
    unforecast = [name for name in (ADJACENT_TEMP, EVAPORATOR_TEMP, INTERNAL_LOAD) if name not in weather]
    trends = trends.drop(columns=unforecast, errors="ignore")
    whole = history_until(site, trends, weather, trends.index[-1] + site.step_length)
    last_day = grid.local_day(whole.index[-1] + site.step_length, site.timezone)
    return whole[whole.index < grid.day_start(last_day, site.timezone)]


def _gaps(site: Site, history: pd.DataFrame) -> list[str]:
    findings = []
    for column, missing in history.isna().items():
        if missing.mean() >= NOTABLY_MISSING:
            longest_h = missing.groupby((~missing).cumsum()).sum().max() * site.step_h
            findings.append(
                f"{label(str(column))}: {missing.mean():.0%} of the steps have no valid reading; "
                f"the longest gap is {longest_h:,.0f} h."
            )
    return findings


def _obstacles(site: Site, history: pd.DataFrame, days: int) -> list[str]:
    found = []
    if days <= LEAST_DAYS:
        found.append(
            f"Too little history: {days} usable days, and more than {LEAST_DAYS} are needed. A day is usable with "
            f"{LEAST_SHARE:.0%} of each signal's readings. Export more trends."
        )
    if OUTDOOR_TEMP not in history:
        found.append("There is no outdoor temperature. Name its column, or add [weather] to the site file.")
    if not history[POWER].std() > 0:
        found.append("The power never changes. Check that its column is the HVAC meter.")
    if site.mode != "auto" and (offset_h := clock_offset_h(site, history)):
        found.append(
            f"The indoor temperature runs about {abs(offset_h)} hours {'ahead of' if offset_h > 0 else 'behind'} the "
            "power that drives it, so the two were probably logged on different clocks. Export both in one time zone."
        )
    return found


def _too_far_off(walk: Walk) -> list[str]:
    error_k = walk.chain.indoor_rmse_k or 0
    if error_k <= USELESS_K:
        return []
    return [
        f"The indoor temperature can be predicted only to {error_k:.1f} K a day ahead, too roughly to hold a comfort "
        "band. Something that is not logged moves it: look for a plant that is switched by hand."
    ]

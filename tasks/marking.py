"""Let a user overrule the checks on a stretch of readings."""

from datetime import date, datetime, timedelta
from difflib import get_close_matches
from typing import Literal

import pandas as pd

from ..data_contracts.actions import OperatorAction
from ..data_contracts.checks.findings import clock, label
from ..data_contracts.errors import BadInputError
from ..data_contracts.results import Mark
from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import INDOOR_TEMP, PRICES, TRENDS, WEATHER, zone_columns, zone_name
from ..data_contracts.site_file.site import Site
from ..store.context import SiteContext
from ..store.site_store import Store
from .run import Run

SAID = {"bad": "marked as bad", "good": "released", "auto": "left to the checks"}


def mark(
    context: SiteContext,
    verdict: Literal["bad", "good", "auto"],
    name: str,
    first: str,
    last: str | None,
    note: str,
    who: str,
) -> tuple[Mark, int]:
    """Keep a mark, and count the stored readings that it covers. Both ends are included, in the site's time."""
    site, readings = context.site, context.store.readings
    if readings.of(TRENDS).empty and not context.is_simulated:  # a new site's first model should not learn it either
        from .ingest.sources import ingest_trends

        ingest_trends(Run.start(context, site.day_after(context.clock()), in_backfill=True))
    source, signals = _named(context, name)
    since, until = _span(site, "--from", first)[0], _span(site, "--to", last)[1] if last else None
    if until and until <= since:
        raise BadInputError(f"--to {last} is before --from {first}. Swap them.")
    if verdict == "good" and not until:
        raise BadInputError("A release needs --to, or no later fault of that signal would be caught. Add it.")
    made, stored = Mark(source, signals, since, until, verdict, note), readings.of(source)
    context.store.quarantine.mark(made)
    context.store.actions.add(OperatorAction.done("mark", context.clock(), who, mark_line(site, made)))
    return made, int(stored.loc[made.covers(pd.DatetimeIndex(stored.index)), list(signals)].count().sum())


def mark_line(site: Site, made: Mark) -> str:
    until = clock(site, made.until) if made.until else "further notice"
    what = f"{made.source}, {', '.join(map(label, made.signals))}"
    return f"{what}: {SAID[made.verdict]} from {clock(site, made.since)} until {until}. {made.note}".strip()


def standing(store: Store) -> pd.DataFrame:
    """What the checks have found, without what a mark has released since the last run."""
    held = store.quarantine.record()
    released = pd.Series(False, held.index)
    for made in store.quarantine.marks():
        own = (held["source"] == made.source) & held["signal"].isin(made.signals)
        released[own & made.covers(pd.DatetimeIndex(held["time"]))] = made.verdict == "good"
    return held[~released]


def name_of(source: str, column: str) -> str:
    """A signal of the trends goes by its name, and any other as SOURCE.SIGNAL."""
    return column if source == TRENDS else f"{source}.{column}"


def signals_of(store: Store) -> dict[str, tuple[str, tuple[str, ...]]]:
    """What can be marked, with its source and columns: all trends, all zones, each zone, and each other signal."""
    columns = {source: store.readings.columns(source) for source in (TRENDS, WEATHER, PRICES)}
    zones = zone_columns(columns[TRENDS])
    each = {name_of(source, it): (source, (it,)) for source, own in columns.items() for it in own if it not in zones}
    groups = {INDOOR_TEMP: (TRENDS, tuple(zones)), TRENDS: (TRENDS, tuple(columns[TRENDS]))}
    return {zone_name(zone): (TRENDS, (zone,)) for zone in zones} | each | groups if columns[TRENDS] else {}


def _named(context: SiteContext, name: str) -> tuple[str, tuple[str, ...]]:
    known = signals_of(context.store)
    if found := known.get(name) or next((it for it in known.values() if it == (TRENDS, (name,))), None):
        return found
    near = "".join(f' Did you mean "{other}"?' for other in get_close_matches(name, known, n=1))
    choice = (
        f"Choose from {', '.join(list(known)[::-1][:40])}." if known else "The site has no readings yet. Run it first."
    )
    raise BadInputError(f'{context.file.path}: there is no signal or zone "{name}".{near} {choice}')


def _span(site: Site, option: str, text: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """A whole local day, or the step that a time is in."""
    try:
        moment = datetime.fromisoformat(text)
        if not 1900 <= moment.year <= 2200:
            raise ValueError
    except ValueError:
        raise BadInputError(f'{option}: "{text}" is not a time. Write 2026-07-21, or "2026-07-21 08:00".') from None
    if len(text) <= len(str(date.max)):
        return grid.day_start(moment.date(), site.timezone), grid.day_start(moment.date() + timedelta(1), site.timezone)
    at = pd.Timestamp(moment) if moment.tzinfo else grid.instant(moment.date(), moment.time(), site.timezone)
    return site.step_at(at), site.step_at(at) + site.step_length

"""The daily flow's steps in one process, with the state in memory."""

from copy import deepcopy
from dataclasses import replace
from datetime import date
from typing import TypeAlias

import pandas as pd

from ..data_contracts.day import Inputs, Schedule
from ..data_contracts.errors import BadInputError
from ..data_contracts.signals.glossary import PRICES, TRENDS, WEATHER
from ..data_contracts.site_file.handed import Handed
from ..data_contracts.site_file.load import SiteFile
from ..store.context import SiteContext, in_memory
from ..store.database.pruning import prune
from ..store.plans import Plan
from ..store.site_store import Store
from ..tasks.dispatch import fallback_plan, guarded
from ..tasks.ingest.sources import ingest_prices, ingest_trends, ingest_weather
from ..tasks.optimize.day_ahead import optimize_for
from ..tasks.retrain.versions import promote_candidate, retrain_champion
from ..tasks.run import Provenance, Run
from ..tasks.validate import validate
from ..tasks.verify.daily import verify

Frame: TypeAlias = "pd.DataFrame | pd.Series[float] | None"


class Controller:
    """Plans a site day after day as the daily flow does, but stores nothing and sends nothing.

    `trends`, `prices` and `weather` take the place of the site's sources: given here for every day, or given to `plan`
    for that day. They are in the glossary's columns and units.
    """

    def __init__(self, site: SiteFile, trends: Frame = None, prices: Frame = None, weather: Frame = None) -> None:
        if not isinstance(site, SiteFile):
            raise BadInputError("Controller takes a site. Read one with precool.load_site(path).")
        self._file = _handed(site, trends, prices, weather)
        self._store: Store | None = None

    def plan(self, day: date | str, trends: Frame = None, prices: Frame = None, weather: Frame = None) -> Schedule:
        """Read the sources as they are now, and take the daily steps; or else give a `fallback`."""
        day, file = as_date(day), _handed(self._file, trends, prices, weather)
        self._store = self._store or in_memory(file)
        plan = plan_day(context := SiteContext(file, self._store), day)
        self._file = replace(self._file, site=context.site)  # with the last good copy of each calendar
        return plan.schedule


def plan_day(context: SiteContext, day: date) -> Plan:
    """The plan, which is also kept in the context's store for the next day to go on from."""
    run, found = Run.start(context, day, in_backfill=True), Provenance()
    try:
        inputs, found = validated(run)
        update, found = retrain_champion(run, inputs, found)
        version, found = promote_candidate(run, inputs, update, found)
        checking, found = verify(run, inputs, version, found)
        plan = guarded(run, optimize_for(run, inputs, version, checking), found)
    except Exception as cause:  # the building needs a schedule whatever went wrong
        plan = fallback_plan(run, cause, found)
    context.store.plans.add(deepcopy(plan))  # the caller may change its own
    prune(context.store.engine, day)
    return plan


def validated(run: Run) -> tuple[Inputs, Provenance]:
    run.context.read_calendars()
    return validate(run, ingest_trends(run), ingest_weather(run), ingest_prices(run))


def as_date(day: date | str) -> date:
    try:
        return date.fromisoformat(day) if isinstance(day, str) else date(day.year, day.month, day.day)
    except (ValueError, AttributeError, TypeError):
        raise BadInputError(f'"{day}" is not a date. Write one like 2026-07-21.') from None


def _handed(file: SiteFile, trends: Frame, prices: Frame, weather: Frame) -> SiteFile:
    return replace(
        file,
        trends=file.trends if trends is None else Handed.of(file.site, TRENDS, trends),
        prices=file.prices if prices is None else Handed.of(file.site, PRICES, prices),
        weather=file.weather if weather is None else Handed.of(file.site, WEATHER, weather),
    )

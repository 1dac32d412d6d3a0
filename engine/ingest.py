"""Bring each source into the store, as far as the run needs it. Only what is new or changed is added."""

import logging
from dataclasses import dataclass
from datetime import timedelta

import pandas as pd

from ..connectors.files import Readings, read_trends
from ..data_contracts import grid
from ..data_contracts.destinations import Simulator
from ..data_contracts.glossary import PRICES, TRENDS, WEATHER
from .inputs import HISTORY
from .run import Run


@dataclass(frozen=True)
class Ingested:
    source: str
    frame: pd.DataFrame
    """The store's readings of the source's present columns, at every step up to where the run must stop."""
    rejected: pd.DataFrame | None
    """What the reader left out."""
    added: int


def ingest_trends(run: Run, until: pd.Timestamp | None = None) -> Ingested:
    """The steps that are over by `until`, by default the time of the run."""
    station, site = run.station, run.site
    midnight = grid.day_start(run.day, site.timezone)
    until = until or site.run_time(run.day)
    end = midnight + (until - midnight) // site.step_length * site.step_length
    if isinstance(station.file.trends, Simulator):
        return _keep(run, TRENDS, station.building.trends_before(run.day), end)
    return _keep(run, TRENDS, read_trends(station.file.trends, station.file.folder, site, until), end)


def ingest_prices(run: Run) -> Ingested:
    return _keep(run, PRICES, run.station.prices, _end_of_day(run))


def ingest_weather(run: Run) -> Ingested:
    """As in the paper, a simulated building's learner is given a true forecast of its whole environment."""
    station = run.station
    return _keep(
        run, WEATHER, station.building.environment if station.is_simulated else station.weather, _end_of_day(run)
    )


def _end_of_day(run: Run) -> pd.Timestamp:
    return grid.day_start(run.day + timedelta(1), run.site.timezone)


def _keep(run: Run, source: str, read: Readings | pd.DataFrame, end: pd.Timestamp) -> Ingested:
    stored, start = run.station.store.readings, run.site.run_time(run.day) - HISTORY
    values, rejected = read, None
    if isinstance(read, Readings):
        values, rejected = read.values, read.rejected[read.rejected["time"].between(start, end, inclusive="left")]
        for note in read.notes:
            run.station.tell(note, logging.INFO)
    assert isinstance(values, pd.DataFrame)
    added = stored.add(source, values[values.index < end])
    return Ingested(source, stored.window(source, list(values.columns), start, end), rejected, added)

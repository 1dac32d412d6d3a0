"""Bring each source into the store, as far as the run needs it. Only what is new or changed is added."""

import logging
from dataclasses import dataclass, replace
from datetime import timedelta

import pandas as pd

from ...connectors.equipment.link import with_rates
from ...connectors.files import Readings, read_trends
from ...connectors.services import open_meteo
from ...connectors.services.historian import query_trends
from ...control.readings import fill_from_logs
from ...data_contracts.errors import UnusableDataError
from ...data_contracts.inputs import HISTORY, forecast_end
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import PRICE, PRICES, SAMPLES, TRENDS, WEATHER
from ...data_contracts.site_file.destinations import Simulator
from ...data_contracts.site_file.handed import Handed
from ...data_contracts.site_file.services import Historian, OpenMeteo, PriceFile, PriceService
from ...store.context import SiteContext
from ..run import Run
from . import price_feed, weather_feed


@dataclass(frozen=True)
class Ingested:
    source: str
    frame: pd.DataFrame
    """The store's readings of the source's present columns, at every step up to where the run must stop."""
    rejected: pd.DataFrame | None = None
    """What the reader left out."""
    alerts: tuple[str, ...] = ()
    recovered: pd.DataFrame | None = None
    """What the reader put right."""


def ingest_trends(run: Run, until: pd.Timestamp | None = None) -> Ingested:
    """The steps that are over by `until`, by default the time of the run."""
    context, site = run.context, run.site
    until = until or site.run_time(run.day)
    end = site.step_at(until)
    if isinstance(source := context.file.trends, Simulator):
        return _keep(run, TRENDS, context.building.trends_before(run.day), end)
    if isinstance(source, Handed):
        return _keep(run, TRENDS, source.frame, end)
    if isinstance(source, Historian):
        cache, since = context.folder and context.folder / "historian", until - HISTORY
        # The month before is asked for too, so that a value that is logged on change is known from the start.
        read = query_trends(source, context.file.folder, cache, site, since - 31 * grid.DAY, until)
        logged: Readings | None = replace(read, values=read.values[read.values.index >= since])
    else:
        logged = read_trends(source, context.file.folder, site, until) if source else None
    if context.folder:
        fill_from_logs(context)
    return _keep(run, TRENDS, with_samples(context, logged), end)


def with_samples(context: SiteContext, logged: Readings | None) -> Readings | pd.DataFrame:
    """Join a controller's samples to the logs. Those have the last word, as a sample may be one instant."""
    if logged and not context.file.sensors:
        return logged
    samples = with_rates(context.store.readings.of(SAMPLES), context.site.step_length)
    samples = samples.reindex(columns=[*(loop.column for loop in context.site.loops), *context.file.sensors])
    if logged is None:
        return samples
    values = logged.values
    return replace(
        logged, values=values.combine_first(samples[samples.index >= values.index[0]] if len(values) else samples)
    )


def ingest_prices(run: Run) -> Ingested:
    """What a kWh costs under the tariff, once the day's auction is in. The store keeps the market's own prices."""
    source = run.context.file.prices
    if isinstance(source, Handed) and (fault := price_feed.lateness(run)):
        raise UnusableDataError(fault)
    if isinstance(source, PriceFile):
        price_feed.await_file(run, source)
    elif isinstance(source, PriceService):
        price_feed.await_service(run, source)
        market = _market_prices(run)
        return _under_tariff(run, replace(market, frame=price_feed.before_next_auction(run, source, market.frame)))
    return past_prices(run)


def past_prices(run: Run) -> Ingested:
    """As `ingest_prices`, for the days that have ended: it asks no service and waits for no auction."""
    return _under_tariff(run, _market_prices(run))


def _market_prices(run: Run) -> Ingested:
    source, end = run.context.file.prices, _end_of_day(run)
    if isinstance(source, PriceFile | Handed):
        return _keep(run, PRICES, run.context.prices, end)
    if isinstance(source, PriceService):
        return _stored(run, PRICES, [PRICE], end)
    steps = grid.steps_between(end - HISTORY, end, run.site.step_length)
    return Ingested(PRICES, pd.DataFrame({PRICE: float("nan")}, steps))


def _under_tariff(run: Run, market: Ingested) -> Ingested:
    site, source = run.site, run.context.file.prices
    if isinstance(source, Handed) and source.under_tariff:
        return market
    return replace(market, frame=site.tariff.prices(market.frame[PRICE], site.step_length, site.timezone).to_frame())


def ingest_weather(run: Run) -> Ingested:
    """The weather until the run, and its forecast."""
    weather, source = past_weather(run), run.context.file.weather
    if isinstance(source, OpenMeteo):
        return replace(weather, frame=weather_feed.with_forecast(run, source, weather.frame))
    return weather


def past_weather(run: Run) -> Ingested:
    """As in the paper, a simulated building's learner is given a true forecast of its whole environment."""
    context = run.context
    if isinstance(context.file.weather, OpenMeteo):
        alerts = weather_feed.keep_past(run, context.file.weather)
        return replace(_stored(run, WEATHER, list(open_meteo.VARIABLES), _end_of_day(run)), alerts=alerts)
    weather = context.building.environment if context.is_simulated else context.weather
    return _keep(run, WEATHER, weather, forecast_end(run.site, run.day))


def _end_of_day(run: Run) -> pd.Timestamp:
    return grid.day_start(run.day + timedelta(1), run.site.timezone)


def _stored(run: Run, source: str, columns: list[str], end: pd.Timestamp) -> Ingested:
    start = run.site.run_time(run.day) - HISTORY
    return Ingested(source, run.context.store.readings.window(source, columns, start, end))


def _keep(run: Run, source: str, read: Readings | pd.DataFrame, end: pd.Timestamp) -> Ingested:
    stored, start = run.context.store.readings, run.site.run_time(run.day) - HISTORY
    values, rejected, recovered = read, None, None
    if isinstance(read, Readings):
        values, rejected = read.values, read.rejected[read.rejected["time"].between(start, end, inclusive="left")]
        recovered = read.recovered
        for note in read.notes:
            run.context.tell(note, logging.INFO)
    assert isinstance(values, pd.DataFrame)
    stored.add(source, values[values.index < end])
    return Ingested(source, stored.window(source, list(values.columns), start, end), rejected, (), recovered)

"""Read a site's past from its files or services, without a store."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from ...connectors.files import Readings, read_prices, read_trends, read_weather
from ...connectors.services.historian import query_trends
from ...connectors.services.open_meteo import past_weather
from ...connectors.services.prices import fetch_prices
from ...data_contracts.checks.marks import screen_marked
from ...data_contracts.checks.screening import Screened
from ...data_contracts.errors import BadInputError
from ...data_contracts.inputs import HISTORY
from ...data_contracts.results import Mark
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import PRICE, PRICES, TRENDS, WEATHER
from ...data_contracts.site_file.load import Description
from ...data_contracts.site_file.services import Historian, OpenMeteo, PriceFile, PriceService
from ...data_contracts.site_file.site import Site
from ...data_contracts.site_file.sources import Trends, Weather


def read_history(file: Description, priced: int | date) -> dict[str, Readings]:
    """Each source that the file names. A service is asked only for the prices of so many last days, or since a date."""
    site, now, trends = file.site, pd.Timestamp.now("UTC"), _trends(file)
    if trends.values.empty:
        raise BadInputError(f"{file.path}: the trends hold no readings. Check the file with precool read.")
    read, steps = {TRENDS: trends}, pd.DatetimeIndex(trends.values.index)

    def readings(values: pd.DataFrame) -> Readings:
        return Readings(values, trends.rejected.iloc[:0], ())

    if isinstance(file.weather, OpenMeteo):
        weather, failure = past_weather(file.weather, site, steps, now)
        if failure and weather.dropna(how="all").empty:
            raise failure
        read[WEATHER] = replace(readings(weather), notes=(str(failure),) if failure else ())
    elif isinstance(file.weather, Weather):
        read[WEATHER] = read_weather(file.weather, file.folder, site)

    if isinstance(file.prices, PriceFile):
        market = read_prices(file.prices, file.folder, site)
    elif isinstance(file.prices, PriceService):
        last = grid.local_day(steps[-1], site.timezone)
        priced_days = max(0, (last - priced).days) if isinstance(priced, date) else priced
        days = [fetch_prices(file.prices, site, last - timedelta(n)).values for n in range(priced_days + 1, -1, -1)]
        market = readings(pd.concat(days))
    else:
        market = readings(pd.DataFrame({PRICE: float("nan")}, steps))
    if file.prices:
        paid = site.tariff.prices(market.values[PRICE], site.step_length, site.timezone)
        read[PRICES] = replace(market, values=paid.to_frame())
    return read


def screen_history(site: Site, read: Mapping[str, Readings], marks: Sequence[Mark]) -> Screened:
    values, rejected = ({name: getattr(it, part) for name, it in read.items()} for part in ("values", "rejected"))
    return screen_marked(site, values, rejected, marks)


def _trends(file: Description) -> Readings:
    if isinstance(file.trends, Trends):
        return read_trends(file.trends, file.folder, file.site)
    if not isinstance(file.trends, Historian):
        raise BadInputError(f"{file.path}: assess needs [trends]. For a simulated building, use precool simulate.")
    now = pd.Timestamp.now("UTC")
    return query_trends(file.trends, file.folder, None, file.site, now - HISTORY, now)

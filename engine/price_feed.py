"""Get the day's market prices from a file or a service, waiting for an auction that is late."""

import logging
from collections.abc import Callable
from datetime import date, timedelta
from time import monotonic, sleep

import pandas as pd

from ..connectors.services.patience import ServiceError
from ..connectors.services.prices import fetch_prices, market_steps, name_of
from ..data_contracts import grid
from ..data_contracts.auction import late_auction
from ..data_contracts.errors import UnusableDataError
from ..data_contracts.glossary import PRICE, PRICES
from ..data_contracts.services import Market, PriceFile, PriceService, PriceUrl
from .inputs import PAST_PRICES
from .run import Run

log = logging.getLogger(__name__)

POLLS = 10
LAST_CALL = pd.Timedelta(minutes=5)
"""A wait ends this long before the day starts, which leaves time to plan it or to fall back."""


def await_file(run: Run, source: PriceFile) -> None:
    def check() -> None:
        if fault := late_auction(run.site, run.day, run.station.prices.values[PRICE]):
            del run.station.prices  # so that it is read again
            raise UnusableDataError(f"{source.file[0]}: {fault}")

    _until_deadline(run, source, check)


def await_service(run: Run, source: PriceService) -> None:
    """Bring the day and the week before into the store, which is also the cache. Only the day itself is a must."""
    try:
        for days_before in range(1, PAST_PRICES.days + 1):
            _fetch(run, source, run.day - timedelta(days_before))
    except ServiceError as failure:
        run.station.tell(f"Some of the last week's prices are missing. {failure}")
    _until_deadline(run, source, lambda: _fetch(run, source, run.day))


def before_next_auction(run: Run, source: PriceService, prices: pd.DataFrame) -> pd.DataFrame:
    """West of its market, a site's last hour belongs to the next auction. It gets the price of a day earlier."""
    steps = run.site.steps(run.day)
    unsold = steps[steps > market_steps(source, run.site, run.day)[-1]]
    if unsold.empty:
        return prices
    run.station.tell(
        f"{name_of(source)} sells the day's last {len(unsold) * run.site.step_h:g} h in the next auction, "
        "so plans take the price of a day earlier for them.",
        logging.INFO,
    )
    estimated = prices.copy()
    estimated.loc[unsold, PRICE] = prices[PRICE].reindex(unsold - grid.DAY).to_numpy()
    return estimated


def _fetch(run: Run, source: PriceService, day: date) -> None:
    readings, steps = run.station.store.readings, market_steps(source, run.site, day)
    stored = readings.of(PRICES).reindex(columns=[PRICE])[PRICE].dropna()
    if steps.isin(stored.index).all():
        return
    read = fetch_prices(source, run.site, day)
    known = read.values[PRICE].combine_first(stored)
    is_market = not isinstance(source, PriceUrl)
    if day == run.day and (fault := late_auction(run.site, day, known[: steps[-1]], surely_market=is_market)):
        raise UnusableDataError(f"{name_of(source)}: {fault}")
    for note in read.notes:
        run.station.tell(note, logging.INFO)
    readings.add(PRICES, read.values)


def _until_deadline(run: Run, source: Market, attempt: Callable[[], None]) -> None:
    """A backfill, and a day that has begun, have nothing to wait for."""
    left_s = (grid.day_start(run.day, run.site.timezone) - LAST_CALL - run.now).total_seconds()
    wait_s = 0 if run.in_backfill else min(60 * source.wait_min, left_s)
    deadline = run.started + wait_s
    while True:
        try:
            return attempt()
        except UnusableDataError as failure:
            if wait_s <= 0 or (isinstance(failure, ServiceError) and failure.final):
                raise
            if (remaining_s := deadline - monotonic()) <= 0:
                raise UnusableDataError(f"{failure} The run waited {wait_s / 60:.3g} min for them.") from None
            log.warning("%s Waiting up to %.0f min more.", failure, remaining_s / 60)
            sleep(min(wait_s / POLLS, remaining_s))

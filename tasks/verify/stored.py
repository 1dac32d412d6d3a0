"""Verify Precool's own days, from what a site's store holds."""

from datetime import date, timedelta

import pandas as pd

from ...data_contracts.inputs import HISTORY, with_weather
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import PRICE, PRICES, TRENDS, WEATHER
from ...data_contracts.site_file.site import Site
from ...data_contracts.verification import NoFigureError, Statement
from ...store.site_store import Store
from ..settle.days import ran
from .evidence import ran_baseline
from .statement import Verification

PROOF_DAYS = 3
"""A plan that nobody applied may match the building by chance, but hardly on so many days running."""


def first_controlled_day(site: Site, store: Store, history: pd.DataFrame) -> date | None:
    """When the building began to leave its baseline for Precool's plans. None in shadow mode."""
    as_baseline, settled, begun = ran_baseline(site, history), store.plans.settlements(), list[date]()
    for day, heading in store.plans.headings().items():
        if as_baseline.get(day) == 0:
            followed = (
                settled[day].followed
                if day in settled
                else ran(history, store.plans.load(heading).schedule.setpoints_c)
            )
            begun = [*begun, day] if followed else []
            if len(begun) == PROOF_DAYS:
                break
    return begun[0] if begun else None


def last_whole_day(site: Site, history: pd.DataFrame) -> date:
    return grid.local_day(history.index[-1] + site.step_length, site.timezone) - timedelta(1)


def stored_readings(site: Site, store: Store) -> "tuple[pd.DataFrame, pd.Series[float]]":
    """The trends with the weather, and the prices under the tariff; as the last run checked them."""
    trends, weather = (store.quarantine.checked(it, store.readings.of(it)) for it in (TRENDS, WEATHER))
    if trends.empty:
        raise NoFigureError("There are no trends yet.")
    history = with_weather(site, trends, weather)
    market = store.readings.of(PRICES).reindex(index=history.index, columns=[PRICE])[PRICE]
    paid = site.tariff.prices(market, site.step_length, site.timezone).to_frame(PRICE)
    return history, store.quarantine.checked(PRICES, paid)[PRICE]


def statement_of(site: Site, store: Store) -> Statement | str:
    """Of the last year's days under Precool; or else what is missing."""
    try:
        history, prices = stored_readings(site, store)
        history = history.loc[history.index[-1] - HISTORY :]
        if not (first := first_controlled_day(site, store, history)):
            return "The building has not run Precool's plans yet."
        return Verification(site, history, prices, first, last_whole_day(site, history)).statement()
    except NoFigureError as lack:
        return str(lack)

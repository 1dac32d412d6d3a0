"""Measure the saving of any controller over a period, from a site's sources."""

from contextlib import closing
from dataclasses import replace
from datetime import date

from ..connectors.services.calendars import with_fresh_calendars
from ..data_contracts.errors import BadInputError
from ..data_contracts.inputs import with_weather
from ..data_contracts.signals.glossary import PRICE, PRICES, TRENDS, WEATHER
from ..data_contracts.site_file.destinations import Simulator
from ..data_contracts.site_file.load import Description
from ..data_contracts.verification import NoFigureError, Statement
from ..store.database.address import has_store, store_url
from ..store.site_store import Store
from ..tasks.ingest.whole_history import read_history, screen_history
from ..tasks.verify.statement import Verification
from ..tasks.verify.stored import last_whole_day, stored_readings


def measure_savings(file: Description, first: date, last: date) -> Statement | str:
    """Or else what is missing. The store gives only marks and actions, and the trends of a site that has no others."""
    if last < first:
        raise BadInputError(f"--to {last} is before --from {first}. Swap them.")
    if not file.prices:
        raise BadInputError(f"{file.path}: a saving needs prices. Add [prices], with a tariff or a file.")
    site, is_stored = with_fresh_calendars(file.site)[0], file.trends is None or isinstance(file.trends, Simulator)
    marks = []
    try:
        if has_store(file):
            with closing(Store(store_url(file), file.site)) as store:
                site, marks = site.with_actions(store.actions.since(None)), store.quarantine.marks()
                if is_stored:
                    history, prices = stored_readings(site, store)
        elif is_stored:
            raise BadInputError(f"{file.path}: there are no trends yet. Add [trends], or run the site first.")
        if not is_stored:
            valid = screen_history(site, read_history(replace(file, site=site), first), marks).valid
            history = with_weather(site, valid[TRENDS], valid.get(WEATHER, valid[TRENDS][[]]))
            prices = valid[PRICES][PRICE]
        if first > (end := last_whole_day(site, history)):
            raise NoFigureError(f"The trends' last whole day is {end}, before the reporting period.")
        statement = Verification(site, history, prices, first, min(last, end)).statement()
    except NoFigureError as lack:
        return str(lack)
    return replace(statement, notes=(*[f"The trends end with {end}."] * (end < last), *statement.notes))

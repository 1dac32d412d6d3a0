"""Open a site's store to see how it stands, with none of what its pages need."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

import pandas as pd

from ..data_contracts.errors import BadInputError
from ..data_contracts.site_file.load import SiteFile
from ..reporting.standing import RECENT, Standing
from ..store.context import utc_now
from ..store.database.address import has_store, store_url
from ..store.site_store import Store


def require_store(file: SiteFile) -> None:
    if not has_store(file):
        raise _unplanned(file)


def standing_of(file: SiteFile) -> Standing:
    with opened(file) as (standing, _):
        return standing


@contextmanager
def opened(file: SiteFile) -> Iterator[tuple[Standing, Store]]:
    """It only reads, so it doesn't wait for a run's lock."""
    require_store(file)
    with closing(Store(store_url(file), file.site)) as store:
        yield standing_in(file, store, utc_now()), store


def standing_in(file: SiteFile, store: Store, now: pd.Timestamp, recent: bool = False) -> Standing:
    site = file.site.with_actions(store.actions.since(now - RECENT if recent else None))
    standing = Standing.of(file if site is file.site else replace(file, site=site), store, now, recent)
    if not standing.days:
        raise _unplanned(file)
    return standing


def _unplanned(file: SiteFile) -> BadInputError:
    return BadInputError(f"{file.path}: no day has been planned yet. Run precool run or precool backfill first.")

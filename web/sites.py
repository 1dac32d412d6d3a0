"""The sites that a console shows. It keeps nothing of its own about them: their files and stores say it all."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Annotated

import pandas as pd
from fastapi import Depends, HTTPException, Request

from ..data_contracts.actions import OperatorAction
from ..data_contracts.errors import PrecoolError
from ..data_contracts.results import Savings
from ..data_contracts.secrets import describe
from ..data_contracts.site_file.load import SiteFile, load_site
from ..reporting.page import Listed, worst_first
from ..reporting.standing import Standing
from ..reporting.status import status_json, unread_json
from ..store.database.address import has_store, store_url
from ..store.site_store import Store
from ..tasks.actions.effect import Operator, last_acted_ns
from ..tasks.status import require_store, standing_in

log = logging.getLogger(__name__)

REUSED_S_FOR_EACH, REUSED_S_AT_MOST = 0.5, 60
"""A fleet's list reuses each standing for so long for every other site, so that it costs a large fleet little."""


class ServedSite:
    def __init__(self, file: SiteFile, clock: Callable[[], pd.Timestamp]) -> None:
        self._file, self._changed_ns, self.clock, self.slug = file, 0, clock, file.site.slug
        self._savings: tuple[object, Savings] | None = None
        self._listed: tuple[float, int, Listed] | None = None

    @property
    def file(self) -> SiteFile:
        """As the control loop does, it goes on with the last one that loaded."""
        with suppress(OSError, PrecoolError):
            changed_ns = self._file.path.stat().st_mtime_ns
            if changed_ns != self._changed_ns or self._file.site.calendars:
                self._changed_ns, self._file = changed_ns, load_site(self._file.path)
        return self._file

    @contextmanager
    def opened(self, recent: bool = True) -> Iterator[tuple[Standing, Store]]:
        require_store(file := self.file)
        with closing(Store(store_url(file), file.site)) as store:
            yield standing_in(file, store, self.clock(), recent), store

    def listed(self, reused_s: float = 0) -> Listed:
        acted_ns, now, link = last_acted_ns(self._file), monotonic(), f"/sites/{self.slug}"
        if not (self._listed and now - self._listed[0] < reused_s and self._listed[1] == acted_ns):
            try:
                with self.opened() as (standing, store):
                    self._add_up(standing, store)
                self._listed = now, acted_ns, Listed(standing.file.site.name, standing, link)
            except Exception as failure:  # one bad site hides no other
                self._listed = now, acted_ns, Listed(self._file.site.name, None, link, describe(failure))
        return self._listed[2]

    def json(self, listed: Listed) -> dict[str, object]:
        if listed.standing and self._savings:
            return status_json(listed.standing, self._savings[1])
        return unread_json(self._file.path, listed.name, listed.trouble or "") | {"slug": self.slug, "groups": []}

    def _add_up(self, recent: Standing, store: Store) -> None:
        """The saving of all days, which is worked out again only when one is settled."""
        key = store.plans.settled_digest(), recent.first_write, recent.file.text
        if not self._savings or self._savings[0] != key:
            self._savings = key, Savings.of(standing_in(recent.file, store, recent.now).running)


class Sites:
    """Those that were named, and those in `folder` that have run."""

    def __init__(self, files: Sequence[SiteFile], folder: Path, clock: Callable[[], pd.Timestamp]) -> None:
        self.folder, self._clock = folder, clock
        self._by_slug = {file.site.slug: ServedSite(file, clock) for file in files}
        self._taken = {file.path.resolve() for file in files}
        self.planner = ThreadPoolExecutor(1)

    def all(self) -> list[ServedSite]:
        for path in sorted([*self.folder.glob("*.toml"), *self.folder.glob("*/*.toml")]):
            with suppress(PrecoolError):  # as one that is only being assessed
                if path.resolve() not in self._taken and has_store(file := load_site(path)):
                    self._taken.add(path.resolve())
                    self._by_slug = {file.site.slug: ServedSite(file, self._clock)} | self._by_slug
        return list(self._by_slug.values())

    def worst_first(self) -> list[tuple[ServedSite, Listed]]:
        sites = self.all()
        reused_s = min(REUSED_S_FOR_EACH * (len(sites) - 1), REUSED_S_AT_MOST)
        by_link = {(listed := site.listed(reused_s)).link: (site, listed) for site in sites}
        return [by_link[listed.link] for listed in worst_first(listed for _, listed in by_link.values())]

    def named(self, slug: str) -> ServedSite:
        if slug not in self._by_slug and not any(site.slug == slug for site in self.all()):
            raise HTTPException(404, f'There is no site "{slug[:80]}" here.')
        return self._by_slug[slug]

    def replan_after(self, operator: Operator, action: OperatorAction) -> None:
        """In the background, as it may wait for a run. The guard holds the old plan to the action meanwhile."""

        def replan() -> None:
            try:
                operator.replan()
            except Exception as failure:
                log.warning("%s was not planned again. %s", operator.file.site.name, describe(failure))

        if action.kind != "pause":
            self.planner.submit(replan)


def _sites(request: Request) -> Sites:
    sites: Sites = request.app.state.sites
    return sites


def _site(request: Request, slug: str) -> ServedSite:
    return _sites(request).named(slug)


def _operator(request: Request, slug: str) -> Operator:
    site, visitor = _site(request, slug), request.state.visitor
    return Operator(site.file, visitor.name if visitor else "", site.clock)


AllSites = Annotated[Sites, Depends(_sites)]
TheSite = Annotated[ServedSite, Depends(_site)]
TheOperator = Annotated[Operator, Depends(_operator)]

"""What a run of the day's steps is for, what they put on record, and how it ended."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from time import monotonic
from typing import Self

import pandas as pd

from ..data_contracts.errors import UnusableDataError
from ..data_contracts.results import Check
from ..data_contracts.site_file.site import Site
from ..store.context import SiteContext
from ..store.plans import Plan
from ..store.versions import Entry


@dataclass(frozen=True)
class Run:
    context: SiteContext
    day: date
    in_backfill: bool
    """Such a run waits for no auction, and reaches no equipment."""
    now: pd.Timestamp
    started: float = field(default_factory=monotonic)

    @classmethod
    def start(cls, context: SiteContext, day: date, in_backfill: bool = False) -> Self:
        return cls(context, day, in_backfill, context.clock())

    @property
    def site(self) -> Site:
        return self.context.site


@dataclass(frozen=True)
class Provenance:
    """What the steps have found so far. Each returns it extended, so that a fallback keeps what came before it."""

    alerts: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    scores: Mapping[str, float | None] = field(default_factory=dict)
    version: Entry | None = None
    inputs_digest: str | None = None
    last_reading_id: int | None = None

    def alerting(self, *alerts: str) -> Self:
        return replace(self, alerts=(*self.alerts, *alerts))


class FailedChecksError(UnusableDataError):
    """Validation or verification stopped the day. What was found goes on record with its fallback."""

    def __init__(self, message: str, provenance: Provenance) -> None:
        super().__init__(message)
        self.provenance = provenance


@dataclass(frozen=True)
class Outcome:
    plan: Plan
    bad_input: bool = False
    """Whether it fell back because a file, or the site file's account of one, is wrong."""
    undelivered: str | None = None
    """Why equipment that runs a day by itself did not get it."""
    resumed: bool = False
    """Whether the day had this plan already."""

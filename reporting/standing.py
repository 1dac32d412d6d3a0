"""How a site stands: what its store holds, and what of that needs attention."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Self

import pandas as pd

from ..data_contracts.actions import OperatorAction
from ..data_contracts.checks.findings import findings
from ..data_contracts.control import Incident
from ..data_contracts.results import Settlement
from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import SAMPLES, TRENDS
from ..data_contracts.site_file.destinations import Simulator
from ..data_contracts.site_file.load import SiteFile
from ..store.pins import Pin
from ..store.plans import Summary
from ..store.present import present_of
from ..store.site_store import Store
from .groups import Group, groups_of
from .wording import INCIDENTS, degree_hours, moment, mostly_learning

GRACE = pd.Timedelta(minutes=45)
"""For a run that is due: a late auction, a queue, and the run itself."""
NOTABLE_KH = 1.0
UNSETTLED_DAYS = 3
WEEK = 7
RECENT = timedelta(28)


class Health(IntEnum):
    OK = 0
    WATCH = 1
    FALLBACK = 2
    FAILING = 3


HEALTH = {
    Health.OK: "All is well",
    Health.WATCH: "Worth a look",
    Health.FALLBACK: "On its baseline",
    Health.FAILING: "Needs attention",
}


class Concern(NamedTuple):
    health: Health
    text: str


@dataclass(frozen=True)
class Standing:
    file: SiteFile
    now: pd.Timestamp
    days: Sequence[Summary]
    settlements: Mapping[date, Settlement]
    incidents: Sequence[Incident]
    pin: Pin | None
    first_write: pd.Timestamp | None
    last_step: pd.Timestamp | None
    """Of control. Each one samples the set-point, even if it writes nothing."""
    found: pd.DataFrame
    """The record of the readings that the checks have found."""
    trends: pd.DataFrame
    """The valid readings of the last day that has any, and then the present values."""
    actions: Sequence[OperatorAction] = ()
    """Those in force or still to come."""

    @classmethod
    def of(cls, file: SiteFile, store: Store, now: pd.Timestamp, recent: bool = False) -> Self:
        """With `recent` it has only the last four weeks of plans, results and faults, however long the history is."""
        first = last - RECENT if recent and (last := store.plans.last_day()) else date.min
        since = None if first == date.min else grid.day_start(first, file.site.timezone)
        days, control = (store.plans.summaries(first), store.plans.settlements(first)), store.control
        times = control.first_write(), store.readings.last_step(SAMPLES)
        trends = store.quarantine.checked(TRENDS, store.readings.last_day(TRENDS))
        newer = [store.readings.last_day(SAMPLES)] if times[1] else []  # they join the trends only in the next run
        if times[1] and (present := present_of(file)):
            newer.append(pd.DataFrame(present.values, pd.DatetimeIndex([present.time]), dtype=float))
        for later in newer:
            later = later[later.index > trends.index[-1]] if len(trends) else later
            trends = pd.concat([trends, later]).iloc[-(grid.DAY // file.site.step_length) :] if len(later) else trends
        incidents, found = control.incidents(since), store.quarantine.record(since)
        actions = [action for action in store.actions.unended() if action.is_open(now)]
        return cls(file, now, *days, incidents, store.pins.current(), *times, found, trends, actions)

    @cached_property
    def groups(self) -> list[Group]:
        return list(groups_of(self.file.site, self.days[-1].day, self.trends, self.incidents))

    @property
    def mode(self) -> str:
        if isinstance(self.file.trends, Simulator):
            return "simulation"
        return ("live" if self.file.equipment.write else "shadow") if self.file.equipment else "files"

    @property
    def today(self) -> date:
        """A simulated building lives on its latest planned day."""
        return self.days[-1].day if self.mode == "simulation" else grid.local_day(self.now, self.file.site.timezone)

    @property
    def is_paused(self) -> bool:
        return any(incident.kind == "released" and not incident.ended for incident in self.incidents)

    @property
    def is_stopped(self) -> bool:
        """By Precool itself, for costing more than the baseline."""
        return any(action.kind == "stop" for action in self.actions)

    @property
    def is_watched(self) -> bool:
        """Whether steps of control are being taken."""
        return self.last_step is not None and self.now <= self.last_step + self.file.site.step_length + GRACE

    @property
    def is_only_backfilled(self) -> bool:
        """Whether all its days were planned after they were over, so that no building has ever waited for a plan."""
        zone = self.file.site.timezone
        made = (min(self.now, pd.Timestamp(day.made_at, tz="UTC")) for day in self.days)
        late = (grid.local_day(at, zone) > day.day for at, day in zip(made, self.days, strict=True))
        return self.mode != "simulation" and self.last_step is None and all(late)

    @cached_property
    def running(self) -> list[Settlement]:
        """The days since the building began to run the plans. What earlier days cost is not Precool's doing."""
        settled = list(self.settlements.values())
        if self.first_write:
            return [day for day in settled if day.day >= grid.local_day(self.first_write, self.file.site.timezone)]
        if self.file.equipment:
            return []
        # A plan that nobody applied may still match the building on a day off, or on another day by chance.
        telling = self.occupied(settled) or settled
        weeks = (telling[n : n + WEEK] for n in range(len(telling)))
        kept = (week[0] for week in weeks if week[0].followed and 2 * sum(day.followed for day in week) > len(week))
        if (first := next(kept, None)) is None:
            return []
        begins = max((n + 1 for n, day in enumerate(settled) if day.day < first.day and not day.followed), default=0)
        return settled[begins:]

    def occupied(self, days: Sequence[Settlement]) -> list[Settlement]:
        """Those on which people are in."""
        if not days:
            return []
        site = self.file.site
        steps = site.steps(days[0].day, (days[-1].day - days[0].day).days + 1)
        in_use = set(grid.local_days(steps[site.occupied(steps)], site.timezone))
        return [day for day in days if day.day in in_use]

    @property
    def watching(self) -> list[Settlement]:
        """The days before those, as in shadow mode."""
        return list(self.settlements.values())[: len(self.settlements) - len(self.running)]

    @property
    def is_unproven(self) -> bool:
        """Whether what the plans would have saved rests on a model that was still learning."""
        watched = {day.day for day in self.watching}
        return mostly_learning([day.status for day in self.days if day.day in watched])

    @cached_property
    def concerns(self) -> list[Concern]:
        """The worst first."""
        found = [*self._of_plans(), *self._of_readings(), *self._of_control(), *self._of_results()]
        return sorted(dict.fromkeys(found), key=lambda concern: -concern.health)

    @property
    def health(self) -> Health:
        return self.concerns[0].health if self.concerns else Health.OK

    @property
    def state(self) -> tuple[str, str]:
        """Its health for a page: a class and a few words. Nobody waits for a site that has not started."""
        if self.is_only_backfilled and all(it.health < Health.FALLBACK for it in self.concerns[1:]):
            return "watch", "Not started yet"
        return self.health.name.lower(), HEALTH[self.health]

    def _of_plans(self) -> Iterator[Concern]:
        site, planned, tomorrow = self.file.site, {day.day for day in self.days}, self.today + timedelta(1)
        earlier = [day for day in planned if day < self.today]
        if self.is_only_backfilled:
            said = "Only past days have been planned, by a backfill. Start precool serve to plan every day."
            yield Concern(Health.FAILING, f"Today, {self.today}, has no plan. The last was for {max(planned)}. {said}")
        elif self.today not in planned and tomorrow not in planned:
            last = f" The last was for {max(earlier)}." if earlier else ""
            yield Concern(Health.FAILING, f"Today, {self.today}, has no plan.{last} Check that the daily run is going.")
        elif self.today not in planned and earlier:  # a new site's first plan is for tomorrow
            yield Concern(Health.WATCH, f"Today, {self.today}, has no plan, but tomorrow has.")
        elif self.mode != "simulation" and tomorrow not in planned and self.now > site.run_time(tomorrow) + GRACE:
            yield Concern(Health.FAILING, f"The plan for {tomorrow} was due at {site.plan_at:%H:%M} and is not there.")
        for day in [day for day in self.days if day.day >= self.today] or self.days[-1:]:
            if day.status == "fallback":
                yield Concern(Health.FALLBACK, f"{day.day} fell back to the baseline. {day.reason}")
            yield from (Concern(Health.WATCH, alert) for alert in day.alerts)
        if self.pin:
            yield Concern(Health.WATCH, f"The model made for {self.pin.version.day} is pinned, and does not learn.")

    def _of_readings(self) -> Iterator[Concern]:
        """A fault raises one alert, and then stands here for as long as it lasts."""
        site, shown = self.file.site, [concern.text for concern in self._of_plans()]
        for fault in findings(site, self.found):
            if fault.last >= site.run_time(self.days[-1].day) - grid.DAY and not any(map(fault.is_told_by, shown)):
                yield Concern(Health.WATCH, f"In the {fault.text}")

    def _of_control(self) -> Iterator[Concern]:
        site, lasting = self.file.site, [incident for incident in self.incidents if incident.ended is None]
        if self.mode == "live" and not any(incident.kind in ("released", "equipment") for incident in lasting):
            fix = "so nothing watches comfort. Check that precool serve, or a timer for precool apply, is running."
            if self.last_step is None:
                yield Concern(Health.WATCH, f"No step of control has been taken yet, {fix}")
            elif not self.is_watched:
                yield Concern(Health.FAILING, f"The last step of control was at {moment(site, self.last_step)}, {fix}")
        for incident in lasting:
            on_purpose = incident.kind in ("override", "released")
            text = f"{INCIDENTS[incident.kind]} since {moment(site, incident.started)}. {incident.cause}"
            yield Concern(Health.WATCH if on_purpose else Health.FAILING, text)

    def _of_results(self) -> Iterator[Concern]:
        last = self.settlements[max(self.settlements)] if self.settlements else None
        ended = [day for day in self.days if day.day < self.today and (last is None or day.day > last.day)]
        if len(ended) >= UNSETTLED_DAYS:
            yield Concern(Health.WATCH, f"No day since {ended[0].day} has a result. Check the readings of power.")
        if last and (last.discomfort_kh or 0) > NOTABLE_KH:
            amount = degree_hours(self.file.site, last.discomfort_kh)
            yield Concern(Health.WATCH, f"On {last.day} the building was outside its comfort band by {amount}.")
        if last and not last.followed and self.running and self.mode != "shadow":
            yield Concern(Health.WATCH, f"On {last.day} the building did not run its plan.")

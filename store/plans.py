"""Each day's schedule with its provenance, and its settlement."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
from sqlalchemy import Engine, Select, delete, func, insert, select

from ..data_contracts.day import Schedule, Status
from ..data_contracts.results import Check, Settlement
from ..data_contracts.signals.glossary import FUEL, POWER, setpoint_columns, zone_columns
from ..data_contracts.site_file.site import Site
from .actions import Actions
from .database.connection import to_frame, to_stamps
from .database.part import StorePart
from .database.tables import plan_steps, plans, settlements, versions
from .versions import Entry

_NEWEST = select(func.max(plans.c.id)).group_by(plans.c.day)


@dataclass(frozen=True)
class Plan:
    """A schedule as it was dispatched, and what it was made from."""

    schedule: Schedule
    checks: tuple[Check, ...] = ()
    scores: Mapping[str, float | None] = field(default_factory=dict)
    """Of the model before it trained on the newest readings, under their names in MLflow."""
    version: Entry | None = None
    inputs_digest: str | None = None
    last_reading_id: int | None = None

    @property
    def steps(self) -> pd.DataFrame:
        """The set-points and what is expected of them, in the glossary's columns."""
        schedule = self.schedule
        meters = {POWER: schedule.power_kw, FUEL: schedule.fuel_kw}
        frame = schedule.setpoints_c.assign(**{name: kw for name, kw in meters.items() if kw is not None})
        return frame if schedule.indoor_temp_c is None else frame.join(schedule.indoor_temp_c)

    @property
    def digest(self) -> str:
        schedule = self.schedule
        facts = schedule.day, schedule.status, schedule.reason, schedule.alerts, self.inputs_digest
        text = repr((facts, self.version and self.version.digest, schedule.setpoints_c.to_numpy().ravel().tolist()))
        return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class PlanHeading:
    """Enough of a plan to tell whether it needs loading."""

    id: int
    digest: str
    version: Entry | None


@dataclass(frozen=True)
class Summary:
    """A day's newest plan, without its steps."""

    day: date
    status: Status
    reason: str
    alerts: Sequence[str]
    scores: Mapping[str, float | None]
    version_day: date | None
    made_at: datetime
    """In UTC."""

    @property
    def promoted(self) -> bool:
        """Whether the version made for this day went into force."""
        return self.version_day == self.day


def _last(day: date) -> "Select[str]":
    return select(plans.c.terms).where(plans.c.day == day).order_by(plans.c.id.desc()).limit(1)


class Plans(StorePart):
    def __init__(self, engine: Engine, site: Site) -> None:
        super().__init__(engine)
        self.site = site
        self._recent: dict[int, Plan] = {}

    def add(self, plan: Plan) -> None:
        """Keep a plan, unless it is the very one that its day already has."""
        schedule, steps, digest = plan.schedule, plan.steps, plan.digest
        last, terms = _last(schedule.day).add_columns(plans.c.digest), self._terms(schedule.day)
        row = insert(plans).values(
            day=schedule.day,
            digest=digest,
            made_at=datetime.now(UTC).replace(tzinfo=None),
            status=schedule.status,
            reason=schedule.reason,
            alerts=schedule.alerts,
            checks=[asdict(check) for check in plan.checks],
            scores=dict(plan.scores),
            version_id=plan.version and plan.version.id,
            inputs_digest=plan.inputs_digest,
            last_reading_id=plan.last_reading_id,
            terms=terms,
        )
        with self._engine.begin() as connection:
            if connection.execute(last).first() in ((terms, digest), (None, digest)):
                return
            number = connection.execute(row.returning(plans.c.id)).scalar_one()
            stamps = to_stamps(steps.index)
            connection.execute(
                insert(plan_steps),
                [
                    {"plan_id": number, "signal": signal, "time": stamp, "value": value}
                    for signal in steps
                    for stamp, value in zip(stamps, steps[signal].tolist(), strict=True)
                ],
            )
            connection.execute(delete(settlements).where(settlements.c.day == schedule.day))
        self._recent = dict([*self._recent.items(), (number, plan)][-3:])  # the next day asks for it several times

    def is_outdated(self, day: date) -> bool:
        """Whether the day's plan was made for another band, other hours or other actions than the site has now."""
        return any(row.terms not in (None, self._terms(day)) for row in self._rows(_last(day)))

    def _terms(self, day: date) -> str:
        steps = self.site.steps(day)
        site = self.site.with_actions(Actions(self._engine).since(steps[0]))
        bands = [np.where(own.occupied(steps), own.band(steps), 0) for own in map(site.of, site.groups.values())]
        asked = [
            (it.id, it.end, it.kind == "override" and not it.ended)
            for it in site.actions_over(steps, "override", "demand_response")
        ]
        return hashlib.sha256(np.round(bands, 3).tobytes() + repr(asked).encode() * bool(asked)).hexdigest()[:16]

    def headings(self, only: date | None = None) -> dict[date, PlanHeading]:
        """Of each day's newest plan, in the days' order."""
        query = (
            select(plans.c.day, plans.c.id, plans.c.digest, *versions.c["id", "day", "digest"])
            .join_from(plans, versions, isouter=True)
            .where(plans.c.id.in_(_NEWEST.where(plans.c.day == only) if only else _NEWEST))
            .order_by(plans.c.day)
        )
        return {
            day: PlanHeading(number, digest, Entry(*version) if version[0] else None)
            for day, number, digest, *version in self._rows(query)
        }

    def summaries(self, since: date = date.min) -> list[Summary]:
        """In the days' order."""
        query = select(*plans.c["day", "status", "reason", "alerts", "scores"], versions.c.day, plans.c.made_at)
        query = query.join_from(plans, versions, isouter=True).order_by(plans.c.day)
        return [Summary(*row) for row in self._rows(query.where(plans.c.id.in_(_NEWEST.where(plans.c.day >= since))))]

    def last_day(self) -> date | None:
        last: date | None = self._rows(select(func.max(plans.c.day)))[0][0]
        return last

    def of(self, day: date) -> Plan | None:
        heading = self.headings(day).get(day)
        return self.load(heading) if heading else None

    def load(self, heading: PlanHeading) -> Plan:
        if heading.id in self._recent:
            return self._recent[heading.id]
        query = select(*plan_steps.c["signal", "time", "value"]).where(plan_steps.c.plan_id == heading.id)
        (row,) = self._rows(select(plans).where(plans.c.id == heading.id))
        steps = to_frame(pd.DataFrame(self._rows(query), columns=["signal", "time", "value"]))
        zones, order = zone_columns(steps.columns), [loop.column for loop in self.site.loops]
        power_kw, fuel_kw = (steps[name].rename(None) if name in steps else None for name in (POWER, FUEL))
        expected = power_kw, steps[zones] if zones else None
        planned = steps[order if set(order) <= set(steps) else setpoint_columns(steps.columns)]
        return Plan(
            Schedule(
                row.day,
                row.status,
                row.reason,
                planned,
                *expected,
                tuple(row.alerts),
                fuel_kw,
                self.site.loops[0].side,
            ),
            tuple(Check(**check | {"findings": tuple(check["findings"])}) for check in row.checks),
            row.scores,
            heading.version,
            row.inputs_digest,
            row.last_reading_id,
        )

    def settle(self, settlement: Settlement) -> None:
        self._write(insert(settlements).values(asdict(settlement)))

    def settled_digest(self) -> tuple[object, ...]:
        """It changes when the settlements do, and is quicker to ask for."""
        sums = (func.sum(column) for column in settlements.c["cost", "baseline_cost"])
        return tuple(self._rows(select(func.count(), *sums))[0])

    def settlements(self, since: date = date.min) -> dict[date, Settlement]:
        rows = self._rows(select(settlements).where(settlements.c.day >= since).order_by(settlements.c.day))
        return {row.day: Settlement(**row._asdict()) for row in rows}

"""What an operator may ask of a site, and the record of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from .day import Flags, Side
from .errors import PrecoolError

ActionKind: TypeAlias = Literal[
    "pause", "resume", "override", "event", "closure", "demand_response", "cancel", "mark", "stop"
]
_Group: TypeAlias = Annotated[str | None, Field(description="A group's name. Without it, the whole building.")]
_Moment: TypeAlias = Annotated[datetime, Field(description="In the site's time zone, unless it has an offset.")]


class NotNowError(PrecoolError):
    """The request is sound, but the site is in no state for it."""


class _Request(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    note: Annotated[str, Field(max_length=200, description="Why, for the audit log.")] = ""


class PauseRequest(_Request):
    """Hand the building back to its own controls."""

    kind: ClassVar[ActionKind] = "pause"
    hours: Annotated[float | None, Field(gt=0, le=24 * 366, description="Without it, until it is resumed.")] = None


class OverrideRequest(_Request):
    """Move a group's set-points for a while, within the limits."""

    kind: ClassVar[ActionKind] = "override"
    group: Annotated[str | None, Field(description="A site with one group needs none.")] = None
    offset_k: Annotated[float, Field(description="Negative is cooler.")]
    hours: Annotated[float, Field(gt=0, le=24)] = 2


class EventRequest(_Request):
    """People are in outside the usual hours."""

    kind: ClassVar[ActionKind] = "event"
    group: _Group = None
    start: _Moment
    end: _Moment


class ClosureRequest(_Request):
    """Nobody is in, as on a holiday."""

    kind: ClassVar[ActionKind] = "closure"
    group: _Group = None
    first: date
    last: Annotated[date | None, Field(description="Included. Without it, one day.")] = None


class DemandResponseRequest(_Request):
    """A window in which electricity has another price, or power a cap."""

    kind: ClassVar[ActionKind] = "demand_response"
    start: _Moment
    end: _Moment
    rate_per_kwh: Annotated[float | None, Field(description="In whole units of the currency.")] = None
    cap_kw: Annotated[float | None, Field(ge=0)] = None
    band_c: Annotated[tuple[float, float] | None, Field(description="A wider comfort band for the window.")] = None


ActionRequest: TypeAlias = PauseRequest | OverrideRequest | EventRequest | ClosureRequest | DemandResponseRequest


class HeldSetpoint(NamedTuple):
    """What an override holds in one step, and what was planned for it."""

    side: Side
    step: pd.Timestamp
    planned_c: float
    setpoint_c: float


@dataclass(frozen=True)
class OperatorAction:
    """A line of the audit log. One that lasts also changes the site, from `since` to `end`."""

    kind: ActionKind
    time: pd.Timestamp
    who: str
    text: str
    since: pd.Timestamp
    until: pd.Timestamp | None
    """None until further notice."""
    ended: pd.Timestamp | None = None
    """When it was cancelled, or a step found that it had expired."""
    group: str | None = None
    held: tuple[HeldSetpoint, ...] = ()
    rate_per_kwh: float | None = None
    cap_kw: float | None = None
    band_c: tuple[float, float] | None = None
    id: int | None = None

    @classmethod
    def done(cls, kind: ActionKind, time: pd.Timestamp, who: str, text: str) -> Self:
        """One that does not last."""
        return cls(kind, time, who, text, time, time, time)

    @property
    def end(self) -> pd.Timestamp:
        """Of all but a pause or a stop, which may have none."""
        return min(it for it in (self.until, self.ended) if it is not None)

    def is_open(self, now: pd.Timestamp) -> bool:
        """In force, or still to come."""
        return self.ended is None and (self.until is None or now < self.until)

    def touches(self, times: pd.DatetimeIndex, length: pd.Timedelta) -> Flags:
        """Whether it reaches into so long from each time."""
        return (times < self.end) & (times + length > self.since) & (self.since < self.end)

    @property
    def json(self) -> dict[str, object]:
        return {
            key: getattr(self, key) for key in ("id", "kind", "time", "who", "text", "group", "since", "until", "ended")
        }


@dataclass(frozen=True)
class CostEstimate:
    added_cost: float | None
    """By the model, before the day is planned again. Negative is a saving, and None means that it can't tell."""
    text: str
    """The figure in words, with what it rests on."""


def in_words(errors: Iterable[Mapping[str, Any]]) -> str:
    """What pydantic found wrong with a request, each with its field."""
    return " ".join(f"{it['loc'][-1] if it['loc'] else 'The request'}: {it['msg']}." for it in errors)

"""Read a site file. Every refusal names the file, the key and the fix."""

import codecs
import logging
import os
import tomllib
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, model_validator

from ..errors import BadInputError
from ..signals.glossary import HEATING_SETPOINT, SETPOINT, SIGNALS, zone_column, zone_columns
from .bookings import Calendar
from .destinations import Dispatch, Simulator, ToFile, ToSimulator
from .equipment import Equipment, Safety, ToBacnet, ToModbus, ToWebhook, points_of
from .groups import split
from .handed import Handed
from .mistakes import explain
from .points import Point
from .services import OpenMeteo, PriceSource, TrendSource, WeatherSource
from .site import Baseline, Comfort, Limits, Loop, Range, Site
from .targets import Destination, Target, check_targets, targets_of
from .tariff import Event, Tariff
from .zoning import Piece, joined, logged

log = logging.getLogger(__name__)

SETPOINTS_C = Range(SIGNALS[SETPOINT].low, SIGNALS[SETPOINT].high)
_NO_FUEL_PRICE = "prices.fuel_per_kwh is missing. Add what a kWh of the fuel costs under [prices]."


@dataclass(frozen=True)
class Description:
    """What a site file says, of which enough for looking at the building's history is sure to be there."""

    path: Path
    site: Site
    trends: TrendSource | Simulator | Handed | None
    """None where the controller's points give all the readings."""
    prices: PriceSource | Handed | None
    weather: WeatherSource | Handed | None
    dispatch: Dispatch
    safety: Safety
    targets: tuple[Target, ...] = ()
    """The points of `equipment` that hold set-points."""
    text: str = field(default="", repr=False, compare=False)

    @property
    def equipment(self) -> Equipment | None:
        """The building's controls, whether or not they may be written to."""
        return self.dispatch if isinstance(self.dispatch, Equipment) else None

    @property
    def destinations(self) -> tuple[Destination, ...]:
        return (self.dispatch,) if isinstance(self.dispatch, ToWebhook) else self.targets

    @cached_property
    def sensors(self) -> dict[str, Point]:
        """By their column in the trends, each with its address."""
        to = self.dispatch
        return {name: to.placed(it) for name, it in to.points.signals()} if isinstance(to, ToBacnet | ToModbus) else {}

    @property
    def zones(self) -> list[str]:
        """Their columns, from the trends or else from the points."""
        logged = getattr(getattr(self.trends, "columns", None), "indoor_temp", ())
        return zone_columns([zone_column(column.label) for column in logged] or self.sensors)

    @property
    def is_dated(self) -> bool:
        """Whether the equipment is given whole days, and runs them by itself."""
        return isinstance(self.dispatch, ToWebhook) or any(target.is_dated for target in self.targets)

    @property
    def reverts_by_itself(self) -> bool:
        """Whether the building goes back to its own set-points if Precool dies."""
        return self.is_dated or all(target.at.heartbeat is not None for target in self.targets)

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def workspace(self) -> Path:
        """Where all state is kept: one Prefect and one MLflow database, and a folder for each site."""
        return workspace_of(self.path)

    @property
    def state_folder(self) -> Path:
        return self.workspace / "sites" / self.site.slug


@dataclass(frozen=True)
class SiteFile(Description):
    """A site file with all that planning needs."""

    prices: PriceSource | Handed
    weather: WeatherSource | Handed


def workspace_of(path: Path) -> Path:
    return Path(os.environ.get("PRECOOL_HOME") or path.parent / ".precool").expanduser().absolute()


def load_site(path: str | os.PathLike[str]) -> SiteFile:
    """The site to plan for, from a site file or a folder with a site.toml."""
    path = located(Path(path))
    return site_of(path, text_of(path))


def site_of(path: Path, text: str) -> SiteFile:
    """The site that a file at `path` with this text describes."""
    file = replace(_described(path, _parsed(path, text), to_plan=True), text=text)
    assert file.prices and file.weather
    return SiteFile(**{key: getattr(file, key) for key in file.__dataclass_fields__})


def describe_site(path: Path) -> Description:
    """The site at `path`, which may lack [limits], [prices], [weather] and a set-point column."""
    path = located(path)
    return _described(path, _parsed(path, text_of(path)), to_plan=False)


def _described(path: Path, given: dict[str, Any], to_plan: bool) -> Description:
    try:
        parts = split(given)
    except ValueError as mistake:
        raise _refusal(path, [str(mistake)]) from None
    documents, sites, mistakes = [], [], dict[str, list[str]]()
    for part in parts:
        try:
            documents.append(_validate(part.document, to_plan))
            sites.append(_in_celsius(documents[-1]))
        except _MistakesError as error:
            for line in error.args:
                mistakes.setdefault(part.worded(line), []).append(part.group)
    if mistakes:
        every = {part.group for part in parts}
        raise _refusal(path, [_placed(line, at, every) for line, at in mistakes.items()])
    first, site = documents[0], sites[0]
    trends, dispatch = first.trends or first.simulator, first.destination
    try:
        if "groups" in given or len(parts) > 1:
            each = zip(parts, sites, documents, strict=True)
            pieces = [Piece(part.group, own, it.trends, it.safety_c, it.destination) for part, own, it in each]
            site, logs, dispatch = joined(pieces)
            trends = logs or first.simulator
        elif first.trends:
            columns = first.trends.columns.model_copy(update={"setpoint": logged(site.loops[0], first.trends.columns)})
            trends = first.trends.model_copy(update={"columns": columns})
        site = first.simulator.with_zones(site) if first.simulator else site
        ways = zip((it.destination for it in documents), site.loops, strict=True)
        targets = tuple(it for to, loop in ways if isinstance(to, Equipment) for it in targets_of(to, site, loop))
        check_targets(targets)
    except ValueError as mistake:
        raise _refusal(path, [str(mistake)]) from None
    if to_plan:
        tables = [given.get("trends", {}).get("columns", {}), *given.get("groups", {}).values()]
        if "mode" not in given and any(HEATING_SETPOINT in table for table in tables):
            log.warning('%s: mode is not given, so only cooling is planned. For both, write mode = "auto".', path)
        for warning in {part.worded(_conflict(it)): None for part, it in zip(parts, documents, strict=True)}:
            if warning:
                log.warning("%s: %s", path, warning)
    safety = first.safety_c.model_copy(update={"opposite_setpoint": None}) if site.zoning else first.safety_c
    file = Description(path.absolute(), site, trends, first.prices, first.weather, dispatch, safety, targets)
    return replace(file, site=site.with_calendars(lambda calendar: _at_hand(calendar, file)))


def _placed(mistake: str, groups: list[str], every: set[str]) -> str:
    if set(groups) == every or mistake.startswith("groups."):
        return mistake
    names = [f'"{name}"' for name in dict.fromkeys(groups)]
    return f"In group{'s' * (len(names) > 1)} {', '.join(names)}, {mistake}"


def _at_hand(calendar: Calendar, file: Description) -> Calendar:
    """Without the network: from its file, or else as a run last read it. The next run alerts to what is wrong."""
    if not calendar.is_address:
        calendar = Calendar(str(file.folder / Path(calendar.source).expanduser()))
        try:
            return calendar.from_file(file.site.timezone)
        except BadInputError as mistake:
            if not calendar.copy_in(file.state_folder).is_file():
                raise _refusal(file.path, [f"calendar: {mistake}"]) from None
    copy = calendar.copy_in(file.state_folder)
    return replace(calendar, booked=copy.read_bytes()) if copy.is_file() else calendar


class _MistakesError(Exception):
    """Its arguments are lines that each name a key and its fix."""


class _Document(Site):
    """The whole file, with temperatures still in its own unit so that messages quote what the user wrote."""

    trends: TrendSource | None = None
    simulator: Simulator | None = None
    prices: PriceSource | None = None
    weather: WeatherSource | None = None
    dispatch: Dispatch | None = None
    safety: Safety = Safety()
    tariff: Tariff = Field(Tariff(), exclude=True)
    zoning: tuple[Loop, ...] = Field((), exclude=True)
    dead_band_k: float = Field(1.0, exclude=True)
    actions: tuple[()] = Field((), exclude=True)
    """These four are no keys of the file, so never named in advice."""

    @model_validator(mode="after")
    def _one_building(self) -> Self:
        if self.trends and self.simulator:
            raise ValueError("[trends] and [simulator] both give the building's readings. Remove one.")
        points = points_of(self.dispatch if isinstance(self.dispatch, Equipment) else None)
        if self.trends:
            points.check_zones([column.label for column in self.trends.columns.indoor_temp])
        if not self.trends and not self.simulator and not (points.power and points.indoor_temp):
            raise ValueError("The table [trends] is missing. Add it, with the file and columns of the trend logs.")
        if bool(self.simulator) != isinstance(self.destination, ToSimulator):
            raise ValueError('dispatch.to = "simulator" and the table [simulator] go together. Give both or neither.')
        if self.simulator and isinstance(self.weather, OpenMeteo):
            raise ValueError("A simulated building needs its true weather beforehand. Give [weather] a file.")
        return self

    @model_validator(mode="before")
    @classmethod
    def _tariff_is_under_prices(cls, given: dict[str, Any]) -> dict[str, Any]:
        if "tariff" in given:
            raise ValueError("The tariff's keys belong under [prices]. Move them there.")
        for key in given.keys() & {"zoning", "dead_band_k"}:
            raise ValueError(f"{key} is not a known key. Use [groups] or safety.dead_band.")
        if "actions" in given:
            raise ValueError("actions is not a known key. Use the console, or exceptions and closures under [comfort].")
        return given

    @model_validator(mode="after")
    def _baseline_keeps_the_dead_band(self) -> Self:
        if (opposite := self.safety.opposite_setpoint) is not None:
            per_k = 1.8 if self.temperature_unit == "F" else 1
            dead_band, sign = self.safety_c.dead_band * per_k, self.sign
            for key, setpoint in (("occupied", self.baseline.occupied), ("unoccupied", self.baseline.unoccupied)):
                if sign * (setpoint - opposite) < dead_band - 1e-9:
                    raise ValueError(
                        f"baseline.{key} = {setpoint:g} is not safety.dead_band = {dead_band:g} clear of "
                        f"safety.opposite_setpoint = {opposite:g}, so heating and cooling would fight. Change one."
                    )
        return self

    @property
    def safety_c(self) -> Safety:
        return self.safety.from_fahrenheit() if self.temperature_unit == "F" else self.safety

    @property
    def destination(self) -> Dispatch:
        return self.dispatch or (ToSimulator() if self.simulator else ToFile())


def located(path: Path) -> Path:
    return path / "site.toml" if path.is_dir() else path


def text_of(path: Path) -> str:
    if not path.is_file():
        raise BadInputError(f"{path}: there is no such site file. Give its path, or make one with precool init.")
    try:
        content = path.read_bytes()
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise BadInputError(f"{path}: can't be read ({error.strerror}). Check its permissions.") from None
    except UnicodeDecodeError:
        raise BadInputError(f"{path}: is not UTF-8 text. Save it as UTF-8.") from None


def _parsed(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise BadInputError(
            f"{path}: is not valid TOML: {error}. Text goes in straight quotes, a Windows path in single ones, "
            "and a key may stand only once."
        ) from None


def _validate(given: dict[str, Any], to_plan: bool) -> _Document:
    if not to_plan and "limits" not in given:
        given = given | {"limits": {"setpoint": _span_of_band_and_baseline(given)}}
    try:
        document = _Document.model_validate(given)
    except ValidationError:
        raise _MistakesError(*explain(given, _Document)) from None
    missing = [f"The table [{key}] is missing. Add it." for key in ("prices", "weather") if not getattr(document, key)]
    if document.trends and not document.trends.columns.setpoint:
        missing.append("trends.columns.setpoint is missing. Planning needs the set-point's history: name its column.")
    if document.trends and document.trends.columns.fuel and document.prices and document.prices.fuel_per_kwh is None:
        missing.append(_NO_FUEL_PRICE)
    if points_of(document.dispatch if isinstance(document.dispatch, Equipment) else None).fuel and document.prices:
        missing += [_NO_FUEL_PRICE] * (document.prices.fuel_per_kwh is None and _NO_FUEL_PRICE not in missing)
    if missing and to_plan:
        raise _MistakesError(*missing)
    return document


def _refusal(path: Path, mistakes: list[str]) -> BadInputError:
    return BadInputError(f"{path}: {mistakes[0]}" if len(mistakes) == 1 else "\n  ".join([f"{path}:", *mistakes]))


def _span_of_band_and_baseline(given: dict[str, Any]) -> Range:
    """Limits for a site that states none: no set-point beyond those that it already uses or calls comfortable."""
    try:
        baseline = Baseline.model_validate(given.get("baseline"))
        used = (*Comfort.model_validate(given.get("comfort")).band, baseline.occupied, baseline.unoccupied)
    except ValidationError:
        return Range(-1e9, 1e9)  # the file is about to be refused for that table
    return Range(min(used), max(used))


def _in_celsius(document: _Document) -> Site:
    fahrenheit = document.temperature_unit == "F"

    def celsius(key: str, value: float) -> float:
        converted = (value - 32) / 1.8 if fahrenheit else value
        if SETPOINTS_C.holds(converted):
            return converted
        fix = f"Set-points run from {SETPOINTS_C.low:g} to {SETPOINTS_C.high:g} °C."
        if fahrenheit and SETPOINTS_C.holds(value):
            fix = 'If it is °C, convert it or remove temperature_unit = "F".'
        elif not fahrenheit and SETPOINTS_C.holds((value - 32) / 1.8):
            fix = 'If it is °F, write temperature_unit = "F" at the top.'
        raise _MistakesError(f"{key}: {value:g} °{document.temperature_unit} is no room temperature. {fix}")

    def bounds(key: str, given: Range) -> Range:
        return Range(celsius(key, given.low), celsius(key, given.high))

    def event(given: Event) -> Event:
        if not given.band:
            return given
        band = Range(*given.band)
        if not all(map(band.holds, document.comfort.band)):
            raise _MistakesError(f"prices.events: band = {band} must hold comfort.band = {comfort.band}. Widen it.")
        return given.model_copy(update={"band": tuple(bounds("prices.events.band", band))})

    if document.safety.opposite_setpoint is not None:
        celsius("safety.opposite_setpoint", document.safety.opposite_setpoint)
    tariff = document.prices or Tariff()
    comfort, limits, baseline = document.comfort, document.limits, document.baseline
    occupied, change = limits.occupied_setpoint, limits.setpoint_change_per_h
    converted = {
        "tariff": {key: getattr(tariff, key) for key in Tariff.model_fields} | {"events": [*map(event, tariff.events)]},
        "comfort": comfort.model_copy(update={"band": bounds("comfort.band", comfort.band)}),
        "baseline": baseline.model_copy(
            update={key: celsius(f"baseline.{key}", getattr(baseline, key)) for key in ("occupied", "unoccupied")}
        ),
        "dead_band_k": document.safety_c.dead_band,
        "limits": Limits(
            setpoint=bounds("limits.setpoint", limits.setpoint),
            occupied_setpoint=occupied and bounds("limits.occupied_setpoint", occupied),
            setpoint_change_per_h=change / 1.8 if change and fahrenheit else change,
            power_kw=limits.power_kw,
            ramp_kw_per_h=limits.ramp_kw_per_h,
        ),
    }
    return Site.model_validate({key: getattr(document, key) for key in Site.model_fields} | converted)


def _conflict(document: _Document) -> str:
    """What is allowed, but can hardly be meant."""
    band, limits, occupied = document.comfort.band, document.limits, document.baseline.occupied
    if band.high < limits.setpoint.low or band.low > limits.setpoint.high:
        return f"limits.setpoint = {limits.setpoint} allows no set-point within comfort.band = {band}."
    if not limits.occupied_setpoint and not band.holds(occupied):
        return (
            f"baseline.occupied = {occupied:g} is outside comfort.band = {band}, so the fallback holds the "
            "band's edge. To allow it, set limits.occupied_setpoint."
        )
    return ""

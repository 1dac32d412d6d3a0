"""Write a first site file from a building's files, with a mark on all that was guessed."""

import json
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ....data_contracts.day import SIDES
from ....data_contracts.signals.glossary import FUEL, HEATING_SETPOINT, INDOOR_TEMP, OUTDOOR_TEMP, SETPOINT, SIGNALS
from ....data_contracts.signals.units import CELSIUS, FAHRENHEIT
from ....data_contracts.site_file.groups import MODE
from ....data_contracts.site_file.layout import Layout
from ....data_contracts.site_file.sources import Column
from ..export import find_files
from .confirmed import Confirmed
from .grouping import Group, propose_groups
from .habits import Keys, propose_habits, usual_mode
from .proposal import Choice, propose_prices, propose_trends, propose_weather
from .survey import Survey, survey

MARK = "UNSURE"
_NOTHING = Confirmed()
_PEAK = {"rate": 0.25, "hours": "12:00-18:00", "days": "Mon-Fri"}
_TARIFF = {"unit": "USD/kWh", "rate": 0.1, "periods": [_PEAK], "demand_charge_per_kw": 0}

CHECK_SHARE = 0.25


@dataclass
class Draft:
    folder: Path
    lines: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    columns: dict[str, list[Column]] = field(default_factory=dict)
    """By their key in the site file."""
    offered: list[str] = field(default_factory=list)
    """The names of the trends' series."""
    chosen: dict[str, list[str]] = field(default_factory=dict)
    """Those that were taken for each signal."""
    comfort: dict[str, dict[str, object]] = field(default_factory=dict)
    """The band and the hours, by group."""
    degree: str = "C"
    mode: str = "cooling"
    to_give: list[str] = field(default_factory=list)
    """The tables that no file gives."""

    @property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def comment(self, text: str) -> None:
        plain = "".join(c if c.isprintable() else " " for c in text)
        self.lines += textwrap.wrap(plain, 118, initial_indent="# ", subsequent_indent="# ", break_long_words=False)

    def unsure(self, key: str, doubts: Sequence[str]) -> None:
        if doubts:
            self.doubts.append(f"{key}: {' '.join(doubts)}")
            self.comment(f"{MARK}: {' '.join(doubts)}")

    def write(self, key: str, value: object, remark: str = "") -> None:
        self.lines.append(f"{key} = {toml_value(value)}" + f"  # {remark}" * bool(remark))

    def to_fill_in(self, table: str, why: str, examples: Mapping[str, object], confirmed: Confirmed) -> None:
        """Unless it is confirmed, it stays a comment, so that its examples are never taken for the building's."""
        self.lines.append("")
        self.to_give.append(table)
        if keys := confirmed.tables.get(table):
            self.lines += [f"[{table}]", *(f"{key} = {toml_value(value)}" for key, value in keys.items())]
            return
        self.unsure(table, [why, "Then remove the # before its lines."])
        self.lines += [f"# [{table}]", *(f"# {key} = {toml_value(value)}" for key, value in examples.items())]

    def relative(self, files: Sequence[str]) -> list[str]:
        """Files near the site file move with it. Others are named in full."""
        near = [os.path.relpath(Path(file).resolve(), self.folder.resolve()) for file in files]
        return [
            str(Path(f).absolute()) if n.count("..") > 1 else Path(n).as_posix()
            for f, n in zip(files, near, strict=True)
        ]


def draft_site(
    folder: Path,
    timezone: str,
    trends: Sequence[str],
    prices: Sequence[str],
    weather: Sequence[str],
    *,
    confirmed: Confirmed = _NOTHING,
    name: str | None = None,
) -> Draft:
    def look_over(files: Sequence[str], every_point: bool = False) -> Survey:
        return survey(find_files(Path(), files), timezone, Layout(), every_point)

    logged = look_over(trends, every_point=True)
    chosen, passed_over = propose_trends(logged, outdoors_elsewhere=bool(weather))
    chosen = confirmed.over(chosen, logged)
    scale = FAHRENHEIT if chosen[INDOOR_TEMP].columns[0].unit == "F" else CELSIUS
    outside = look_over(weather) if weather else None
    forecast = propose_weather(outside, scale) if outside else {}
    mode, why = usual_mode(chosen, chosen.get(OUTDOOR_TEMP) or forecast.get(OUTDOOR_TEMP))
    mode, why = (confirmed.mode, "") if confirmed.mode in SIDES else (mode, why)
    groups = propose_groups(chosen.pop(INDOOR_TEMP), chosen.pop(SETPOINT, None), logged, mode, scale)
    if groups[0].columns.keys() & {HEATING_SETPOINT, MODE}:
        mode, why = "auto", "The trends have set-points for both heating and cooling."

    draft = Draft(
        folder, offered=[it.name for it in logged.candidates], degree="F" if scale == FAHRENHEIT else "C", mode=mode
    )
    for key, choice in (item for each in (chosen, *(group.columns for group in groups)) for item in each.items()):
        draft.chosen.setdefault(SETPOINT if key.endswith(SETPOINT) else key, []).extend(
            it.name for it in choice.candidates
        )
    draft.comment(f"Drafted by Precool. Check each line under a mark of {MARK}, then remove the mark.")
    draft.write("name", name or folder.resolve().name or "site")
    draft.write("timezone", timezone)
    draft.write("step", "1h", 'or "30min", "15min"')
    draft.unsure("mode", [why] * bool(why))
    draft.write("mode", mode, '"cooling", "heating", or "auto" for both')
    draft.write("temperature_unit", draft.degree, "of the temperatures in this file")
    habits = [propose_habits(group, mode, scale, timezone, by_day=len(groups) > 1) for group in groups]
    for group, habit in zip(groups, habits, strict=True):
        if group.name in confirmed.comfort:
            habit["comfort"] = Keys(dict(confirmed.comfort[group.name]), "")
        draft.comfort[group.name] = dict(habit["comfort"].keys)
    for table, (_, doubt) in habits[0].items():
        each = [habit[table].keys for habit in habits]
        shared = {key: value for key, value in each[0].items() if all(keys.get(key) == value for keys in each)}
        draft.lines += [
            "",
            f"[{table}]" + "  # what the building does today; also the fallback" * (table == "baseline"),
        ]
        draft.unsure(table, [doubt] * bool(shared and doubt))
        for key, value in shared.items():
            draft.write(key, value)
            for keys in each:
                del keys[key]
        if table == "baseline":
            draft.write("check_share", CHECK_SHARE, "of live days run it, drawn at random, to verify the saving")
    _source(draft, "trends", trends, logged, chosen | ({} if groups[1:] else groups[0].columns), groups)
    if len(groups[0].columns) == 1:
        why = "No set-point was found. precool assess works without one; planning needs it."
        draft.unsure("trends.columns.setpoint", [*passed_over, why])
        draft.lines.append('# setpoint = "Zone Setpoint"')
    for group, habit in zip(groups, habits, strict=True) if groups[1:] else ():
        draft.lines += ["", f"[groups.{toml_key(group.name)}]"]
        _columns(draft, f"groups.{group.name}", group.columns)
        for table, (keys, doubt) in habit.items():
            draft.unsure(f"groups.{group.name}.{table}".removesuffix(".comfort"), [doubt] * bool(keys and doubt))
            for key, value in keys.items():
                draft.write(f"{table}.{key}".removeprefix("comfort."), value)
    fuel = {"fuel_per_kwh": 0.04} if FUEL in chosen else {}
    if prices:
        _prices(draft, prices, look_over(prices), fuel)
    else:
        why = "Planning needs prices. Put your own rates in this tariff, or name a file or a service in their place."
        draft.to_fill_in("prices", why, _TARIFF | fuel, confirmed)
    if outside:
        _source(draft, "weather", weather, outside, forecast)
    else:
        why = "Planning needs a weather forecast. Put the building's place here, or name a file in place of all three."
        draft.to_fill_in("weather", why, {"service": "open-meteo", "latitude": 42.36, "longitude": -71.06}, confirmed)
    draft.lines += ["", "[dispatch]"]
    draft.write("to", "file", "schedules/DATE.csv beside this file")
    return draft


def _source(
    draft: Draft,
    table: str,
    files: Sequence[str],
    found: Survey,
    chosen: Mapping[str, Choice],
    groups: Sequence[Group] = (),
) -> None:
    _heading(draft, table, files)
    _layout(draft, table, found.layout, found.doubts)
    draft.lines += ["", f"[{table}.columns]"]
    _columns(draft, f"{table}.columns", chosen)
    used = {c.name for each in (chosen, *(g.columns for g in groups)) for it in each.values() for c in it.candidates}
    if unused := [candidate.name for candidate in found.candidates if candidate.name not in used]:
        draft.comment(f"Not used: {', '.join(unused[:60])}{' and others' * (len(unused) > 60)}.")


def _columns(draft: Draft, table: str, chosen: Mapping[str, Choice]) -> None:
    for key in (key for key in (*SIGNALS, MODE) if key in chosen):
        columns = [c.model_copy(update={"file": c.file and tuple(draft.relative(c.file))}) for c in chosen[key].columns]
        draft.columns[f"{table}.{key}"] = columns
        draft.unsure(f"{table}.{key}", chosen[key].doubts)
        entries = [toml_value(column.model_dump(exclude_defaults=True)) for column in columns]
        listed = [f"{key} = [", *(f"    {entry}," for entry in entries), "]"]
        draft.lines += listed if entries[1:] else [f"{key} = {entries[0]}"]


def _prices(draft: Draft, files: Sequence[str], found: Survey, fuel: Mapping[str, float]) -> None:
    choice = propose_prices(found)
    draft.columns["prices"] = choice.columns
    _heading(draft, "prices", files)
    draft.unsure("prices", choice.doubts)
    for key, value in choice.columns[0].model_dump(exclude_defaults=True, include={"column", "unit", "where"}).items():
        draft.write(key, value)
    for key, price in fuel.items():
        draft.unsure(f"prices.{key}", ["A placeholder: write what a kWh of the fuel costs. A therm is 29.3 kWh."])
        draft.write(key, price)
    _layout(draft, "prices", found.layout, found.doubts)


def _heading(draft: Draft, table: str, files: Sequence[str]) -> None:
    draft.lines += ["", f"[{table}]"]
    draft.write("file", draft.relative(files), "or a pattern, or a list; relative to this file")


def _layout(draft: Draft, table: str, layout: Layout, doubts: Sequence[str]) -> None:
    stated = layout.model_dump(exclude_defaults=True)
    if stated or doubts:
        draft.lines += ["", f"[{table}.layout]"]
        draft.unsure(f"{table}.layout", doubts)
    for key, value in stated.items():
        draft.write(key, value)


def toml_key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else toml_value(name)


def toml_value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        alone = len(value) == 1 and not isinstance(value[0], Mapping)
        return toml_value(value[0]) if alone else f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

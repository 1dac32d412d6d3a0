"""Turn a request into an action for the site as it stands, or say why it can't be taken."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from difflib import get_close_matches
from zoneinfo import ZoneInfo

import pandas as pd
from pydantic import ValidationError

from ...control.limits import commandable
from ...control.logbook import Logbook
from ...control.watch import as_handed_back
from ...data_contracts.actions import (
    ActionRequest,
    ClosureRequest,
    DemandResponseRequest,
    EventRequest,
    HeldSetpoint,
    NotNowError,
    OperatorAction,
    OverrideRequest,
    PauseRequest,
)
from ...data_contracts.day import Schedule
from ...data_contracts.errors import BadInputError
from ...data_contracts.signals import grid
from ...data_contracts.site_file.load import SETPOINTS_C
from ...data_contracts.site_file.site import Loop, Site
from ...data_contracts.site_file.tariff import Tariff
from ...reporting.wording import currency, day_name, moment, per_kelvin, temperature
from ...scheduling.guard import NEGLIGIBLE_K, guard

FURTHEST = 2 * 366 * grid.DAY
LONGEST_EVENT = 14 * grid.DAY


def propose(book: Logbook, request: ActionRequest, who: str) -> OperatorAction:
    """Nothing is changed."""
    if book.context.is_simulated:
        raise NotNowError("This site's building is simulated, and does not live in the present. Try precool rehearse.")
    now = book.clock()
    group = _group(book.site, getattr(request, "group", None))
    blank = OperatorAction(request.kind, now, who, "", now, None, group=group)
    match request:
        case PauseRequest():
            action = _pause(book, request, blank)
        case OverrideRequest():
            action = _override(book, request, blank)
        case EventRequest():
            action = _event(book.site, request, blank)
        case ClosureRequest():
            action = _closure(book.site, request, blank)
        case DemandResponseRequest():
            action = _demand_response(book, request, blank)
    note = " ".join("".join(sign if sign.isprintable() else " " for sign in request.note).split())
    return replace(action, text=f'{action.text} "{note}"' if note else action.text)


def replaced_by(action: OperatorAction, site: Site) -> list[OperatorAction]:
    """A group has one override at a time."""
    rivals = (it for it in site.actions if it.kind == action.kind == "override" and it.group == action.group)
    return [it for it in rivals if it.ended is None]


def _group(site: Site, name: str | None) -> str | None:
    if name is None or name in site.groups:
        return name
    near = "".join(f' Did you mean "{other}"?' for other in get_close_matches(name, site.groups, n=1))
    raise BadInputError(f'{site.name} has no group "{name[:80]}".{near} Its groups are: {", ".join(site.groups)}.')


def _named(site: Site, group: str | None) -> str:
    return f'The group "{group}"' if group and len(site.groups) > 1 else "The building"


def _pause(book: Logbook, request: PauseRequest, blank: OperatorAction) -> OperatorAction:
    if not (book.file.equipment and book.file.equipment.write):
        raise NotNowError("The site file lets Precool write to no equipment, so there is nothing to pause.")
    until = blank.since + request.hours * grid.HOUR if request.hours else None
    end = moment(book.site, until) if until else "it is resumed"
    return replace(blank, until=until, text=f"Precool is paused until {end}, and the building runs by itself.")


def _override(book: Logbook, request: OverrideRequest, blank: OperatorAction) -> OperatorAction:
    """The set-points are fixed now, from the plan and through the guard, so a later plan can't undo them."""
    site, until = book.site, blank.since + request.hours * grid.HOUR
    if (group := blank.group or next(iter(site.groups))) != blank.group and len(site.groups) > 1:
        raise BadInputError(f"An override is for one group. Name one of: {', '.join(site.groups)}.")
    if abs(request.offset_k) < NEGLIGIBLE_K:
        raise BadInputError("An offset of next to nothing moves no set-point. Give one like -1 for cooler.")
    if pause := book.lasting("released"):
        raise NotNowError(f"The building is handed back, so Precool sets no set-point. Resume first. {pause.cause}")
    action, held = replace(blank, until=until, group=group), list[HeldSetpoint]()
    loops = [loop for loop in site.loops if loop.group == group]
    limits = _within_stated_limits(commandable(book.file).without_overrides)
    for day in days_of(site, blank.since, until):
        planned = _without_override(book, day, loops, replaced_by(action, site))
        within = action.touches(steps := site.steps(day), site.step_length)
        wanted_c = planned.setpoints_c.copy()
        wanted_c.loc[within, [loop.column for loop in loops]] += request.offset_k
        safe_c = guard(limits, replace(planned, setpoints_c=wanted_c), None).setpoints_c
        for loop in loops:
            pairs = planned.setpoints_c[loop.column][within], safe_c[loop.column][within].round(2)
            held += [HeldSetpoint(loop.side, *each) for each in zip(steps[within], *pairs, strict=True)]
    way = "cooler" if request.offset_k < 0 else "warmer"
    if all((it.setpoint_c - it.planned_c) * (-1 if way == "cooler" else 1) < NEGLIGIBLE_K for it in held):
        heartbeat = "" if book.file.reverts_by_itself else ", and to the comfort band, as it has no heartbeat"
        raise NotNowError(f"{_named(site, group)} can be made no {way}: Precool keeps to the site's limits{heartbeat}.")
    first = [it for it in held[::-1] if it.step == held[0].step]
    moves = (f"{it.side} from {temperature(site, it.planned_c)} to {temperature(site, it.setpoint_c)}" for it in first)
    asked = f"{round(abs(request.offset_k) * per_kelvin(site), 1):g} °{site.temperature_unit} {way}"
    text = f"{_named(site, group)} is to be {asked} until {moment(site, until)}: {', and '.join(moves)}."
    return replace(action, held=tuple(held), text=text)


def _within_stated_limits(site: Site) -> Site:
    """Without the comfort band as a limit, which an operator may overrule."""
    return site.with_limits(lambda loop: {"occupied_setpoint": loop.limits.occupied_setpoint or loop.limits.setpoint})


def _without_override(book: Logbook, day: date, loops: list[Loop], earlier: list[OperatorAction]) -> Schedule:
    """What would be commanded on the day."""
    site, plan = commandable(book.file).without_overrides, book.plan_for(day)
    schedule = plan.schedule if plan else Schedule(day, "fallback", "", site.baseline_plan(site.steps(day)))
    setpoints_c, columns = schedule.setpoints_c.copy(), {loop.side: loop.column for loop in loops}
    for it in (it for action in earlier for it in action.held if it.step in setpoints_c.index and it.side in columns):
        setpoints_c.loc[it.step, columns[it.side]] = it.planned_c
    return guard(site, as_handed_back(book, replace(schedule, setpoints_c=setpoints_c)), None)


def _event(site: Site, request: EventRequest, blank: OperatorAction) -> OperatorAction:
    action, span = _window(site, request, blank)
    return replace(action, text=f"{_named(site, blank.group)} is occupied {span}.")


def _closure(site: Site, request: ClosureRequest, blank: OperatorAction) -> OperatorAction:
    first, last, today = request.first, request.last or request.first, grid.local_day(blank.time, site.timezone)
    if last < first:
        raise BadInputError(f"The last day, {last}, is before the first, {first}. Swap them.")
    if not today <= last <= today + FURTHEST:
        raise BadInputError(f"{last} is not between today and two years from now. Check the date.")
    first = max(first, today)
    since = max(grid.day_start(first, site.timezone), blank.time)
    span = f"on {day_name(first)}" if first == last else f"from {day_name(first)} to {day_name(last)}"
    until = grid.day_start(last + timedelta(1), site.timezone)
    return replace(blank, since=since, until=until, text=f"{_named(site, blank.group)} is closed {span}.")


def _demand_response(book: Logbook, request: DemandResponseRequest, blank: OperatorAction) -> OperatorAction:
    site, rate, cap_kw, band_c = book.site, request.rate_per_kwh, request.cap_kw, request.band_c
    if rate is None and cap_kw is None:
        raise BadInputError("A demand-response event needs a rate, a cap on power, or both. Give one.")
    if band_c and not (all(map(SETPOINTS_C.holds, band_c)) and band_c[0] < band_c[1]):
        lowest, highest = (temperature(site, edge) for edge in SETPOINTS_C)
        raise BadInputError(f"The band must go from low to high, between {lowest} and {highest}. Check its unit.")
    action, span = _window(site, request, blank)
    terms = [
        *([] if rate is None else [f"{rate:g} {currency(book.file)} per kWh".replace("  ", " ")]),
        *([] if cap_kw is None else [f"at most {cap_kw:g} kW"]),
        *([f"a band of {' to '.join(temperature(site, edge) for edge in band_c)}"] if band_c else []),
    ]
    text = f"Demand response {span}: {', '.join(terms)}."
    action = replace(action, rate_per_kwh=rate, cap_kw=cap_kw, band_c=band_c, text=text)
    _check_tariff(site.with_actions([*site.actions, action]))
    return action


def _check_tariff(site: Site) -> None:
    """By the rules of the site file's own events."""
    zone, tariff = ZoneInfo(site.timezone), site.tariff
    events = [
        it.model_copy(update={key: _instant(site, getattr(it, key)).tz_convert(zone) for key in ("start", "end")})
        for it in tariff.events
    ]
    try:
        Tariff.model_validate(dict(tariff) | {"events": events, "unit": tariff.unit or "per kWh"})
    except ValidationError as error:
        raise BadInputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def _window(
    site: Site, request: EventRequest | DemandResponseRequest, blank: OperatorAction
) -> tuple[OperatorAction, str]:
    """What is over of it is left as it was."""
    if not all(1970 < at.year < 2200 for at in (request.start, request.end)):
        raise BadInputError("The start and the end must be within two years from now. Check the years.")
    start, end = _instant(site, request.start), _instant(site, request.end)
    if end <= start:
        raise BadInputError(f"The end, {moment(site, end)}, is not after the start, {moment(site, start)}. Change one.")
    if not blank.time < end <= blank.time + FURTHEST:
        raise BadInputError(f"The end, {moment(site, end)}, is not between now and two years from now. Check the date.")
    if end - (start := max(start, blank.time)) > LONGEST_EVENT:
        raise BadInputError(f"An event lasts at most {LONGEST_EVENT.days} days. Put longer ones in the site file.")
    return replace(blank, since=start, until=end), f"from {moment(site, start)} to {moment(site, end)}"


def _instant(site: Site, at: datetime) -> pd.Timestamp:
    return pd.Timestamp(at).tz_convert("UTC") if at.tzinfo else grid.instant(at.date(), at.time(), site.timezone)


def days_of(site: Site, since: pd.Timestamp, until: pd.Timestamp) -> list[date]:
    first, last = (grid.local_day(at, site.timezone) for at in (since, until - pd.Timedelta(microseconds=1)))
    return [first + timedelta(n) for n in range((last - first).days + 1)]

"""Figures as a site's people read them: in their units and currency, and labelled for what they are."""

from collections.abc import Sequence
from datetime import date
from typing import TypeVar

import pandas as pd

from ..data_contracts.control import IncidentKind
from ..data_contracts.day import Floats, Status
from ..data_contracts.results import Savings, Settlement
from ..data_contracts.signals.glossary import zone_name
from ..data_contracts.signals.units import parse_unit
from ..data_contracts.site_file.load import Description, SiteFile
from ..data_contracts.site_file.services import UsMarket
from ..data_contracts.site_file.site import Site
from ..scheduling.trip import Trip

Temperature = TypeVar("Temperature", float, Floats, "pd.Series[float]", pd.DataFrame)
INCIDENTS: dict[IncidentKind, str] = {
    "override": "Override",
    "comfort": "Comfort alarm",
    "stale": "Stale readings",
    "equipment": "Equipment fault",
    "released": "Handed back",
    "fallback": "Fallback",
    "contract": "Data check",
    "alert": "Alert",
}
UNPROVEN = "No saving can be estimated until the building's history shows what its set-point does."


def degrees(site: Site, celsius: Temperature) -> Temperature:
    return celsius * 1.8 + 32 if site.temperature_unit == "F" else celsius


def temperature(site: Site, celsius: float) -> str:
    return f"{round(degrees(site, celsius), 1):g} °{site.temperature_unit}"


def currency(file: Description) -> str:
    """That of the prices' unit; empty if the site file gives none."""
    unit = parse_unit(getattr(file.prices, "unit", None) or "")
    return unit.currency if unit else "USD" if isinstance(file.prices, UsMarket) else ""


def figure(value: float | None, digits: int) -> str:
    return "" if value is None or pd.isna(value) else f"{round(value, digits) + 0.0:,.{digits}f}"


def cents(bill: float) -> int:
    """The decimals for sums of money beside this bill. Those of a large one would be false precision."""
    return 2 if abs(bill) < 1000 else 0


def money(file: Description, amount: float, bill: float, margin: float | None = None) -> str:
    spread = "" if margin is None else f" ± {figure(margin, cents(bill))}"
    return f"{figure(amount, cents(bill))}{spread} {currency(file)}".strip()


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def day_name(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def moment(site: Site, time: pd.Timestamp) -> str:
    return f"{time.tz_convert(site.timezone):%Y-%m-%d %H:%M}"


def per_kelvin(site: Site) -> float:
    return 1.8 if site.temperature_unit == "F" else 1.0


def degree_hours(site: Site, kelvin_hours: float | None) -> str:
    return f"{figure(kelvin_hours and per_kelvin(site) * kelvin_hours, 2)} °{site.temperature_unit}·h"


def baseline(site: Site) -> str:
    if len(site.loops) > 1:
        return "the usual set-points"
    occupied, unoccupied = (
        f"{round(degrees(site, value), 2):g} °{site.temperature_unit}"
        for value in (site.baseline.occupied, site.baseline.unoccupied)
    )
    return (
        f"a constant {occupied}"
        if occupied == unoccupied
        else f"{occupied} in occupied hours and {unoccupied} outside them"
    )


def duty(site: Site) -> str:
    return "heating and cooling" if site.mode == "auto" else site.mode


def saving(file: SiteFile, settlements: Sequence[Settlement], comfort: bool = True) -> str:
    """What the settled days saved, against which baseline, and how far that can be trusted."""
    total = Savings.of(settlements)
    if not total.days:
        return "No day has been settled against its baseline yet."
    if not any(day.followed for day in settlements):  # what the building did by itself is no saving of ours
        return unrun(file, settlements)
    share = "" if total.cost_reduction_pct is None else f"{figure(total.cost_reduction_pct, 1)} %, "
    bill = total.baseline_cost
    margin = f" ± {figure(total.margin, cents(bill))} (90 % interval)" if total.estimated else ""
    sentences = [
        f"{'Estimated' if total.estimated else 'Simulated'} saving over {count(total.days, 'day')}: "
        f"{share}{figure(bill - total.cost, cents(bill))}{margin} of the {money(file, bill, bill)} "
        f"that {baseline(file.site)} would have cost."
    ]
    if total.check_error_pct is not None:
        sentences.append(
            f"On {count(total.check_days, 'check day')}, when the building ran its baseline, the estimate was "
            f"{figure(abs(total.check_error_pct), 1)} % "
            f"{'above' if total.check_error_pct > 0 else 'below'} the metered cost."
        )
    if comfort and (discomfort := [day.discomfort_kh for day in settlements if day.discomfort_kh is not None]):
        sentences.append(f"Discomfort: {sum(discomfort) / len(discomfort):.2f} K·h a day.")
    if not all(day.followed for day in settlements):
        sentences.append(unrun(file, settlements))
    return " ".join(sentences)


def unrun(file: SiteFile, settlements: Sequence[Settlement], is_unproven: bool = False) -> str:
    """Of the days on which the building went its own way, as in shadow mode."""
    ignored = sum(not day.followed for day in settlements)
    text = f"On {ignored} of {count(len(settlements), 'day')} the building did not run the schedule."
    if is_unproven:
        return f"{text} {UNPROVEN}"
    if total := Savings.if_run(settlements):
        share = "" if total.cost_reduction_pct is None else f", or {figure(total.cost_reduction_pct, 1)} %"
        saved = money(file, total.baseline_cost - total.cost, total.baseline_cost, total.margin)
        text += f" Run as planned, they would have saved an estimated {saved} (90 % interval){share}."
    return text


def mostly_learning(statuses: Sequence[Status]) -> bool:
    """A check day has that status too, so one such day says nothing."""
    return statuses.count("learning") > statuses.count("optimized")


def would_have_saved(day: Settlement) -> float | None:
    if day.planned_margin is None or day.planned_cost is None or day.baseline_cost is None:
        return None
    return day.baseline_cost - day.planned_cost


def trip_cause(site: Site, trip: Trip) -> str:
    band = site.of(site.groups[trip.group]).band(pd.DatetimeIndex([trip.step]))
    low, high = (degrees(site, float(edge[0])) for edge in band)
    return (
        f'Zone "{zone_name(trip.zone)}" is at {degrees(site, trip.indoor_c):.1f} °{site.temperature_unit}, more than '
        f"the margin outside the band of {low:g} to {high:g}. {on_baseline(site, trip.group)} for the rest of the day."
    )


def on_baseline(site: Site, group: str) -> str:
    """An incident on record is known to be a group's by these words."""
    return (f'The group "{group}"' if len(site.groups) > 1 else "The building") + " is on its baseline"


def groups_meant(site: Site, cause: str) -> list[str]:
    """The group that an incident hands back, or else all."""
    return [group for group in site.groups if on_baseline(site, group) in cause] or list(site.groups)

"""Figures as a site's people read them: in their units and currency, and labelled for what they are."""

import re
from collections.abc import Sequence
from typing import TypeVar

import pandas as pd

from ..data_contracts.results import Savings, Settlement
from ..data_contracts.services import UsMarket
from ..data_contracts.site import Site
from ..data_contracts.site_file import SiteFile

Temperature = TypeVar("Temperature", float, "pd.Series[float]", pd.DataFrame)


def degrees(site: Site, celsius: Temperature) -> Temperature:
    return celsius * 1.8 + 32 if site.temperature_unit == "F" else celsius


def currency(file: SiteFile) -> str:
    """The code in the prices' unit; empty if the site file gives none."""
    found = re.match(r"[A-Z]{3}\b", file.prices.unit or ("USD" if isinstance(file.prices, UsMarket) else ""))
    return found[0] if found else ""


def figure(value: float | None, digits: int) -> str:
    return "" if value is None or pd.isna(value) else f"{round(value, digits) + 0.0:,.{digits}f}"


def saving(file: SiteFile, settlements: Sequence[Settlement]) -> str:
    """What the settled days saved, against which baseline, and how far that can be trusted."""
    total, site = Savings.of(settlements), file.site
    if not total.days:
        return "No day has been settled against its baseline yet."
    occupied, unoccupied = (degrees(site, value) for value in (site.baseline.occupied, site.baseline.unoccupied))
    baseline = f"{occupied:g} °{site.temperature_unit}" if occupied == unoccupied else "the baseline"
    share = "" if total.cost_reduction_pct is None else f"{figure(total.cost_reduction_pct, 1)} %, "
    margin = f" ± {figure(total.margin, 2)} (90 % interval)" if total.estimated else ""
    text = (
        f"{'Estimated' if total.estimated else 'Simulated'} saving over {total.days} day{'s' * (total.days > 1)}: "
        f"{share}{figure(total.baseline_cost - total.cost, 2)}{margin} of the "
        f"{f'{figure(total.baseline_cost, 2)} {currency(file)}'.strip()} that {baseline} would have cost."
    )
    if discomfort := [day.discomfort_kh for day in settlements if day.discomfort_kh is not None]:
        text += f" Discomfort: {sum(discomfort) / len(discomfort):.2f} K·h a day."
    if ignored := sum(not day.followed for day in settlements):
        text += f" On {ignored} of {len(settlements)} days the building did not run the schedule."
    if unrun := [
        (day.baseline_cost or 0, day.planned_cost)
        for day in settlements
        if day.planned_cost is not None and not day.followed
    ]:
        baseline_cost, planned_cost = map(sum, zip(*unrun, strict=True))
        share = f" ({figure(100 * (1 - planned_cost / baseline_cost), 1)} %)" if baseline_cost > 0 else ""
        text += f" Run as planned, they would have saved an estimated {figure(baseline_cost - planned_cost, 2)}{share}."
    return text

"""The last days' plans, against prices and temperatures."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from ..data_contracts.day import Schedule
from ..data_contracts.destinations import Simulator
from ..data_contracts.glossary import OUTDOOR_TEMP, POWER, PRICE, zone_columns
from ..data_contracts.site_file import SiteFile
from .wording import currency, degrees

SHOWN_DAYS = 3
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#666666"


def plan_plot(
    file: SiteFile, schedules: Sequence[Schedule], trends: pd.DataFrame, weather: pd.DataFrame, prices: pd.DataFrame
) -> bytes:
    """A PNG. `schedules` are in the order of their days."""
    site, unit = file.site, f"°{file.site.temperature_unit}"
    shown = [schedule for schedule in schedules if (schedules[-1].day - schedule.day).days < SHOWN_DAYS]
    steps = site.steps(shown[0].day, (shown[-1].day - shown[0].day).days + 1)
    edges = date2num(steps.append(steps[-1:] + site.step_length).to_numpy("datetime64[us]"))  # type: ignore[no-untyped-call]

    def draw(axes: Axes, parts: "Sequence[pd.Series[float]]", label: str, color: str, **style: Any) -> None:
        series = pd.concat(parts).reindex(steps) if parts else None
        if series is not None and series.notna().any():
            axes.stairs(series, edges, baseline=None, label=label, color=color, linewidth=1.6, **style)

    def column(frame: pd.DataFrame, name: str) -> "pd.Series[float]":
        return frame.reindex(index=steps, columns=[name])[name]

    figure = Figure(figsize=(10, 8.5), layout="constrained")
    price, outdoor, indoor, power = figure.subplots(4, sharex=True, height_ratios=[1, 1, 2, 1.4])
    draw(price, [1000 * column(prices, PRICE)], "price", GREY)
    price.set_ylabel(f"Price, {currency(file)}/MWh" if currency(file) else "Price per MWh")
    draw(outdoor, [degrees(site, column(weather, OUTDOOR_TEMP))], "outdoor", GREY)
    outdoor.set_ylabel(f"Outdoor, {unit}")

    occupied = pd.Series(1.0, steps).where(site.occupied(steps))
    low, high = (degrees(site, edge * occupied) for edge in site.comfort.band)
    indoor.bar(
        edges[:-1], high - low, site.step_h / 24, low, align="edge", color=GREEN, alpha=0.15, label="comfort band"
    )
    measured = "measured" if not isinstance(file.trends, Simulator) else "simulated"
    expected = [day.indoor_temp_c.mean(axis="columns") for day in shown if day.indoor_temp_c is not None]
    draw(indoor, [degrees(site, day.setpoint_c) for day in shown], "set-point", BLUE)
    draw(indoor, [degrees(site, trends[zone_columns(trends.columns)].mean(axis="columns"))], measured, ORANGE)
    draw(indoor, [degrees(site, day) for day in expected], "expected", "black", linestyle=":")
    indoor.set_ylabel(f"Indoor, {unit}")
    draw(power, [column(trends, POWER)], measured, ORANGE)
    draw(power, [day.power_kw for day in shown if day.power_kw is not None], "expected", "black", linestyle=":")
    power.set_ylabel("Power, kW")

    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        axes.use_sticky_edges = False
    for axes in (indoor, power):
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, frameon=False, borderaxespad=0)
    zone = ZoneInfo(site.timezone)
    locator = AutoDateLocator(zone, minticks=6, maxticks=14)  # type: ignore[no-untyped-call]
    power.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, zone, show_offset=False))  # type: ignore[no-untyped-call]
    power.set(xlim=(edges[0], edges[-1]), xlabel=f"Local time ({site.timezone})")
    days = " to ".join(dict.fromkeys([str(shown[0].day), str(shown[-1].day)]))
    figure.suptitle(f"{site.name}: the plan for {days}", parse_math=False)
    picture = BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()

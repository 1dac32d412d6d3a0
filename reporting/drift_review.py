"""A site's drift for MLflow: its errors by date as a picture, and the text of the page that shows it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ..data_contracts.day import Floats
from ..data_contracts.site_file.site import Site
from ..store.mirror.registry import Comparison
from ..store.mirror.sync import DriftLinks
from ..store.pins import Pin
from ..store.plans import Summary
from .chart import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, Chart, Trace, picture
from .day_charts import charted_days, day_axis
from .run_note import as_text
from .wording import duty

WIDTH_PX = 960
UNTESTED_DAYS = timedelta(30)
"""The charts end so long after the last test, or a season of fallbacks would push every error off them."""
LISTED_ALERTS, ALERT_LENGTH = 3, 300
"""MLflow takes 5,000 characters for the whole page."""
GAP = "&emsp;"
"""MLflow's tables have no room between their cells."""


def drift_charts(summaries: Sequence[Summary], pins: Sequence[Pin]) -> list[Chart]:
    """In kelvin, as all of MLflow is. Each kind of event has a row of its own above the errors."""
    days, planned = _days(summaries), {day.day: day for day in summaries}
    axis = day_axis(days, most_ticks=10)

    def each(value: Callable[[Summary], float | None]) -> Floats:
        return np.array([value(planned[day]) if day in planned else None for day in days], float)

    def is_pinned(day: Summary) -> bool:
        return any(pin.holds_on(day.day) for pin in pins)

    def is_refused(day: Summary) -> bool:
        kept_the_old = day.version_day is not None and not day.promoted and not is_pinned(day)
        return kept_the_old or bool(day.scores.get("rolled_back"))

    kinds: list[tuple[str, str, Callable[[Summary], object]]] = [
        ("promoted", GREEN, lambda day: day.promoted),
        ("refused", PURPLE, is_refused),
        ("pinned", GREY, is_pinned),
        ("drift", ORANGE, lambda day: day.scores.get("drift_found")),
        ("alert", BLACK, lambda day: day.alerts or day.status == "fallback"),
    ]
    events = [
        Trace(name, np.array([1 if day in planned and came(planned[day]) else None for day in days], float), c, "marks")
        for name, c, came in kinds
    ]

    def chart(title: str, unit: str, score: str, factor: float) -> Chart:
        # The plans of an earlier release have only the score of their whole test, which is one day as a rule.
        own = each(lambda day: day.scores.get(f"last_day_{score}", day.scores.get(score)))
        lines = [
            Trace("same hour yesterday", factor * each(lambda day: day.scores.get(f"naive_{score}")), GREY, "line"),
            Trace("threshold", factor * each(lambda day: day.scores.get(f"threshold_{score}")), ORANGE, "dashes"),
            Trace("Precool", factor * own, BLUE, "line"),
        ]
        top = float(np.nanmax([0, *np.concatenate([line.values for line in lines])])) or 1
        came = [event for event in events if np.isfinite(event.values).any()]
        marks = [replace(event, values=event.values * top * (1.1 + 0.08 * row)) for row, event in enumerate(came)]
        return Chart(title, unit, 2, axis, [*reversed(lines), *marks], 180)

    return [
        chart("Indoor temperature: day-ahead RMSE", "K", "indoor_rmse_k", 1),
        chart("Power: day-ahead nRMSE", "% of its range", "nrmse_L1", 100),
    ]


def drift_picture(site: Site, summaries: Sequence[Summary], pins: Sequence[Pin]) -> str:
    """It has no size of its own, so that it fits MLflow's page, which would cut off the latest days."""
    days = _days(summaries)
    svg = picture(f"{site.name}, {days[0]} to {days[-1]}", [drift_charts(summaries, pins)], WIDTH_PX, across=1)
    return re.sub(r' width="\d+" height="\d+"', "", svg, count=1)


def _days(summaries: Sequence[Summary]) -> list[date]:
    tested = max((day.day for day in summaries if day.scores), default=summaries[-1].day)
    return charted_days([day for day in summaries if day.day <= tested + UNTESTED_DAYS])


def drift_page(
    site: Site, network: str, summaries: Sequence[Summary], comparison: Comparison | None, to: DriftLinks | None
) -> str:
    """As Markdown."""
    gives = {"L1": "power", "L2": duty(site), "L3": "indoor temperature"}[network]
    about = f"{network} gives {gives}. The three networks work as one unit, and share what is shown here."
    if to is None:
        return f"No day has been planned yet. The site's drift is shown here after its first run. {about}"
    lines = [
        f"![The errors by date]({to.picture})",
        "",
        "Each date's run tested the model on the day before, which it had not trained on. "
        "Drift is two of three days over the threshold, or the same hours off each day. "
        "A day with no threshold was not judged: the model or the weather was new, or drift had just been found. "
        "A rollback is marked as refused, and a fallback as an alert. "
        f"[Every series]({to.series}) · [Each day's run]({to.days})",
    ]
    last_told = {said: day.day for day in summaries for said in _told(day)}
    if alerts := sorted(last_told.items(), key=lambda alert: alert[1], reverse=True)[:LISTED_ALERTS]:
        lines += ["", "**Latest alerts**", ""]
        lines += [f"- {day}: {as_text(said[:ALERT_LENGTH] + '…' * (len(said) > ALERT_LENGTH))}" for said, day in alerts]
    lines += ["", about]
    if comparison and to.numbers:
        lines += ["", *_compared(site, comparison, to)]
    return "\n".join(lines)


def _told(day: Summary) -> list[str]:
    return [*([f"It fell back. {day.reason}"] if day.status == "fallback" else []), *day.alerts]


def _compared(site: Site, comparison: Comparison, to: DriftLinks) -> list[str]:
    since, until = (f"{it.tz_convert(site.timezone):%Y-%m-%d %H:%M}" for it in (comparison.since, comparison.until))
    shown = [it for it in comparison.versions if it.version in to.numbers]
    columns = {
        "version": [to.numbers[it.version] for it in shown],
        "made for": [str(it.version.day) for it in shown],
        "days trained on": [f"{it.days_trained_on} of {comparison.days}" for it in shown],
        "indoor, K": _least_in_bold([it.scores.indoor_rmse_k for it in shown]),
        "power, %": _least_in_bold([it.scores.power_cvrmse_pct for it in shown]),
        "last day: indoor, K": _least_in_bold([it.last_day.indoor_rmse_k for it in shown]),
        "last day: power, %": _least_in_bold([it.last_day.power_cvrmse_pct for it in shown]),
    }
    heading, *rows = (f"| {f'{GAP} | '.join(row)} |" for row in (columns, *zip(*columns.values(), strict=True)))
    return [
        f"**Versions on the same {comparison.days} days**, {since} to {until}",
        "",
        "The indoor RMSE and power's CV(RMSE), with the least in bold. Days that a version trained on flatter it, so "
        "older versions are compared most fairly on the last day. "
        + f"[Compare the newest two]({to.comparison}), or tick others below, and read the metrics named `RECENT_`."
        * (len(shown) > 1),
        "",
        heading,
        "| --- " * len(columns) + "|",
        *rows,
    ]


def _least_in_bold(errors: Sequence[float | None]) -> list[str]:
    least = min((error for error in errors if error is not None), default=None)
    return ["" if error is None else f"**{error:.3g}**" if error == least else f"{error:.3g}" for error in errors]

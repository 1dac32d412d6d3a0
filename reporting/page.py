"""The report and the fleet's index: HTML pages that need no other file and run no script."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from pathlib import Path

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ..data_contracts.checks.findings import label
from ..data_contracts.day import Schedule
from ..data_contracts.verification import Statement
from ..store.site_store import Store
from . import statement as words
from . import wording
from .chart import legend_of, swatch
from .checks import DATA_DOCS
from .day_charts import CHARTED_DAYS, DayCharts
from .headline import COMFORTABLE_KH, comfort_headline, drift_sentence, model_headline, saving_headline
from .plan_plot import Course
from .standing import HEALTH, Health, Standing

COMPARED_DAYS = 5
LISTED_DAYS = 31
LISTED_EVENTS = 30
MODES = {
    "simulation": ("Simulation", "The building is simulated, and so are all its results."),
    "shadow": ("Shadow mode", "Precool plans each day, but changes nothing in the building."),
    "live": ("Live control", "Precool writes each day's set-points to the building."),
    "files": ("Schedule files", "Precool writes each day's set-points to a file, for someone else to apply."),
}


@dataclass(frozen=True)
class Listed:
    """A site in the index. One that could not be read has `trouble` in place of a standing and a page."""

    name: str
    standing: Standing | None = None
    link: str | None = None
    trouble: str | None = None

    @property
    def health(self) -> Health:
        return self.standing.health if self.standing else Health.FAILING

    @property
    def state(self) -> tuple[str, str]:
        return self.standing.state if self.standing else ("failing", HEALTH[Health.FAILING])


def worst_first(sites: Iterable[Listed]) -> list[Listed]:
    return sorted(sites, key=lambda site: (-site.health, site.name.casefold()))


def shown_plans(standing: Standing, store: Store) -> list[tuple[str, Schedule, Course, bool]]:
    """Today's and tomorrow's, or else the latest: each with its title, and whether it has begun."""
    titles = {standing.today: "Today's plan", standing.today + timedelta(1): "Tomorrow's plan"}
    days = [day.day for day in standing.days if day.day in titles and standing.mode != "simulation"]
    shown = {day: titles[day] for day in days}
    if standing.days[-1].day not in shown:
        shown[standing.days[-1].day] = "The latest plan"
    return [
        (title, plan.schedule, Course(standing.file, store, [plan.schedule]), title == titles[standing.today])
        for day, title in shown.items()
        if (plan := store.plans.of(day))
    ]


def page(standing: Standing, store: Store, statement: Statement | str, links: Mapping[str, str]) -> str:
    """`links` lead to the statement's tables and to the Data Docs, where there are any."""
    file, site, settlements = standing.file, standing.file.site, standing.settlements
    headings = store.plans.headings()
    last = store.plans.load(headings[standing.days[-1].day])
    compared = [day for day in settlements if day in headings and (max(settlements) - day).days < COMPARED_DAYS]
    behind = Course(file, store, [store.plans.load(headings[day]).schedule for day in compared]) if compared else None
    return _render(
        "page.html",
        standing=standing,
        file=file,
        site=site,
        last=last,
        plans=shown_plans(standing, store),
        behind=behind,
        compared=compared,
        over_days=DayCharts(standing),
        statement=statement,
        workings=links,
        listed=standing.days[::-1][:LISTED_DAYS],
        events=_events(standing),
        data_docs=links.get(DATA_DOCS),
        quarantined=_quarantined(store.quarantine.held()),
    )


def index(sites: Sequence[Listed], now: pd.Timestamp) -> str:
    troubled = sum(site.health > Health.OK for site in sites)
    return _render("page_index.html", sites=worst_first(sites), troubled=troubled, now=now)


def _events(standing: Standing) -> list[tuple[str, str, str]]:
    """When, what and why; newest first. The incidents that only repeat a plan's own words are left out."""
    site, since = standing.file.site, standing.days[-1].day - timedelta(CHARTED_DAYS)
    days = [day for day in standing.days if day.day > since]
    events = [(str(day.day), "Fallback", day.reason) for day in days if day.status == "fallback"]
    alerts = {alert: str(day.day) for day in days for alert in day.alerts}
    events += [(day, "Alert", alert) for alert, day in alerts.items()]
    said = {*alerts, *(f"{day.day} runs the baseline. {day.reason}" for day in days)}
    for it in standing.incidents:
        if it.cause not in said and (it.ended is None or it.ended.date() > since):
            until = (
                ", still on" if it.ended is None else f" to {wording.moment(site, it.ended)}" * (it.ended > it.started)
            )
            events.append((wording.moment(site, it.started) + until, wording.INCIDENTS[it.kind], it.cause))
    return sorted(events, reverse=True)


def _quarantined(held: pd.DataFrame) -> list[tuple[str, str, int, pd.Timestamp]]:
    """Each signal and reason, with its count and its latest reading."""
    groups = held.groupby(["source", "signal", "reason"])["time"].agg(["size", "max"]).reset_index()
    rows = groups.sort_values("max", ascending=False).head(LISTED_EVENTS).itertuples(index=False, name=None)
    return [(f"{label(signal)} ({source})", reason, count, latest) for source, signal, reason, count, latest in rows]


def _render(template: str, **facts: object) -> str:
    return templates().get_template(template).render(facts)


@cache
def templates(*folders: Path) -> Environment:
    """The report's, and those in `folders`. All that they are given is escaped."""
    environment = Environment(
        loader=FileSystemLoader([Path(__file__).parent, *folders]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": wording.figure,
        "unbroken": lambda text: re.sub(r"(?<=\d) (?=[°%])", "\N{NO-BREAK SPACE}", text),
        "legend": legend_of,
        "svg": lambda chart: Markup(chart.svg()),
        "swatch": lambda series: Markup(swatch(series)),
    }
    environment.globals.update(
        say=wording,
        words=words,
        MODES=MODES,
        LISTED_EVENTS=LISTED_EVENTS,
        CHARTED_DAYS=CHARTED_DAYS,
        COMFORTABLE_KH=COMFORTABLE_KH,
        saving_headline=saving_headline,
        comfort_headline=comfort_headline,
        model_headline=model_headline,
        drift_sentence=drift_sentence,
    )
    return environment

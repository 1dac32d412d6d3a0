"""A day's plan as Markdown, for its run in Prefect."""

import re

from ..data_contracts.site_file.site import Site
from ..store.plans import Plan
from .schedule_tables import schedule_key, schedule_tables


def run_note(site: Site, plan: Plan) -> str:
    schedule = plan.schedule
    why = "**The building got its baseline.** " * (schedule.status == "fallback") + as_text(schedule.reason)
    lines = [f"## {as_text(site.name)}, {schedule.day}: {schedule.status}", "", why, ""]
    lines += [f"- {as_text(alert)}" for alert in schedule.alerts]
    lines += ["", f"Model: made for {plan.version.day}." if plan.version else "", ""]

    lines += ["### Data checks", "", *([] if plan.checks else ["They did not run."])]
    for check in plan.checks:
        verdict = f"**{check.verdict}**" if check.findings else check.verdict
        lines.append(" ".join([f"- {check.name}: {verdict}. {as_text(check.expects)}.", *map(as_text, check.findings)]))

    lines += ["", "### Schedule", "", *schedule_key(site)]
    for headings, rows in schedule_tables(site, schedule):
        named = [as_text(heading).replace("|", r"\|") for heading in headings]
        lines += ["", *(f"| {' | '.join(row)} |" for row in (named, ["---"] * len(named), *rows))]
    return "\n".join([*lines, ""])


def as_text(words: str) -> str:
    """As one line in which nothing is markup, HTML or a link. Prefect shows escapes as they are, so it takes code."""
    line = " ".join(words.split())
    if not re.search(r"[<>\[\]`*~&\\@|#$]|://|www\.|\b_|_\b|^(\d+[.)]|[-+=])", line):
        return line
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}"

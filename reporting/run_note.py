"""A day's plan as Markdown, for its run in Prefect."""

import re

from ..connectors.schedule_file import schedule_table
from ..data_contracts.site import Site
from ..store.plans import Plan
from .wording import degrees, figure


def run_note(site: Site, plan: Plan) -> str:
    schedule, unit = plan.schedule, f"°{site.temperature_unit}"
    why = "**The building got its baseline.** " * (schedule.status == "fallback") + _text(schedule.reason)
    lines = [f"## {_text(site.name)}, {schedule.day}: {schedule.status}", "", why, ""]
    lines += [f"- {_text(alert)}" for alert in schedule.alerts]
    lines += ["", f"Model: made for {plan.version.day}." if plan.version else "", ""]

    lines += ["### Data checks", ""]
    lines += ["| check | result | expects | found |", "|---|---|---|---|"] if plan.checks else ["They did not run."]
    for check in plan.checks:
        lines.append(f"| {check.name} | {check.verdict} | {_text(check.expects)} | {_text(' '.join(check.findings))} |")

    lines += [
        "",
        "### Schedule",
        "",
        f"| local time | set-point, {unit} | power, kW | indoor, {unit} |",
        "|---|---|---|---|",
    ]
    for time, setpoint_c, power_kw, indoor_c in schedule_table(site, schedule).itertuples(index=False):
        values = degrees(site, setpoint_c), power_kw, degrees(site, indoor_c)
        lines.append(f"| {time[11:16]} | {' | '.join(figure(value, 1) for value in values)} |")
    return "\n".join([*lines, "", "Power and indoor temperature are predictions.", ""])


def _text(words: str) -> str:
    """As one line in which nothing is markup, HTML or a link."""
    return re.sub(
        r"[^\w ,.;%°'\"()/-]|_|(?<=www)\.|^[-.]|(?<=\d)[.)](?= )",
        lambda sign: f"&#{ord(sign[0])};",
        " ".join(words.split()),
    )

"""How `run`, `backfill` and `demo` show planned days. They import it once those are planned."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from ..connectors.schedule_file import schedule_json
from ..data_contracts.errors import BadInputError
from ..data_contracts.results import Savings, Settlement
from ..data_contracts.signature import NETWORKS
from ..data_contracts.site_file.destinations import ToFile
from ..data_contracts.site_file.load import SiteFile
from ..data_contracts.site_file.site import Site
from ..infra.launch import Backfilled
from ..reporting.schedule_tables import schedule_key, schedule_tables
from ..reporting.wording import UNPROVEN, figure, mostly_learning, saving
from ..store.plans import Plan
from ..tasks.run import Outcome
from .output import ExitCode, Output, Part, table


def show_day(output: Output, file: SiteFile, outcome: Outcome) -> None:
    output.result(day_json(file.site, outcome), *_day_summary(file, outcome.plan), code=exit_code([outcome]))
    refuse_bad_input([outcome])


def show_days(output: Output, file: SiteFile, done: Backfilled) -> None:
    resumed = f"{done.resumed} of the days had a plan already. To plan them anew, add --again."
    output.result(
        days_json(file.site, done),
        *days_summary(file, done),
        *([resumed] if done.resumed else []),
        code=exit_code(done.outcomes),
    )
    refuse_bad_input(done.outcomes)


def day_line(outcome: Outcome) -> str:
    schedule = outcome.plan.schedule
    trouble = schedule.reason if schedule.status == "fallback" else outcome.undelivered or ""
    return f"{schedule.day} {schedule.status}. {trouble}".strip()


def days_line(done: Backfilled) -> str:
    statuses = Counter(outcome.plan.schedule.status for outcome in done.outcomes)
    return ", ".join(f"{days} {status}" for status, days in statuses.items()) + "."


def exit_code(outcomes: Sequence[Outcome]) -> ExitCode:
    if any(outcome.undelivered for outcome in outcomes):
        return ExitCode.FAILED
    return ExitCode.FALLBACK if any(o.plan.schedule.status == "fallback" for o in outcomes) else ExitCode.DONE


def refuse_bad_input(outcomes: Sequence[Outcome]) -> None:
    for schedule in (outcome.plan.schedule for outcome in outcomes if outcome.bad_input):
        raise BadInputError(f"{schedule.reason} Meanwhile {schedule.day} has the baseline schedule.")


def day_json(site: Site, outcome: Outcome, settlement: Settlement | None = None) -> dict[str, object]:
    plan, schedule = outcome.plan, outcome.plan.schedule
    settled = settlement and {**asdict(settlement), "cost_reduction_pct": settlement.cost_reduction_pct}
    return {
        "date": schedule.day,
        "status": schedule.status,
        "reason": schedule.reason,
        "alerts": schedule.alerts,
        "nrmse": {network: plan.scores.get(f"nrmse_{network}") for network in NETWORKS},
        "model": plan.version and {"day": plan.version.day, "digest": plan.version.digest},
        "schedule": schedule_json(site, schedule),
        "settlement": settled and {key: value for key, value in settled.items() if key != "day"},
    }


def days_json(site: Site, done: Backfilled) -> dict[str, object]:
    return {
        "days": [day_json(site, outcome, done.settlements.get(outcome.plan.schedule.day)) for outcome in done.outcomes],
        "cost_reduction_pct": Savings.of(list(done.settlements.values())).cost_reduction_pct,
    }


def days_summary(file: SiteFile, done: Backfilled) -> list[Part]:
    headings = "day", "status", "cost", "baseline", "saved,\n%", "discomfort,\nK·h", "nRMSE\nof L3"
    rows, fallbacks, statuses = [], [], []
    for plan in (outcome.plan for outcome in done.outcomes):
        schedule, figures = plan.schedule, ["", "", "", ""]
        if day := done.settlements.get(schedule.day):
            money = figure(day.cost, 2), figure(day.baseline_cost, 2)
            saved = figure(day.cost_reduction_pct, 1) if day.followed else "not run"
            figures = [*money, saved, figure(day.discomfort_kh, 2)]
            statuses.append(schedule.status)
        rows.append([str(schedule.day), schedule.status, *figures, figure(plan.scores.get("nrmse_L3"), 4)])
        if schedule.status == "fallback":
            fallbacks.append(f"{schedule.day} fell back to the baseline. {schedule.reason}")
    settled = list(done.settlements.values())
    is_unproven = mostly_learning(statuses) and not Savings.of(settled).days
    total = UNPROVEN if is_unproven else saving(file, settled)
    return [table(headings, rows, labels=2), *fallbacks, total]


def _day_summary(file: SiteFile, plan: Plan) -> list[Part]:
    site, schedule = file.site, plan.schedule
    lines: list[Part] = [f"{site.name}, {schedule.day}: {schedule.status}. {schedule.reason}"]
    if plan.scores:
        scores = (f"{name} {figure(plan.scores.get(f'nrmse_{name}'), 4) or 'not scored'}" for name in NETWORKS)
        lines.append(f"nRMSE on readings not trained on: {', '.join(scores)}.")
    if isinstance(file.dispatch, ToFile):
        lines.append(f"Schedule: {file.folder / file.dispatch.folder / f'{schedule.day}.csv'}")
    if file.equipment and not file.equipment.write:
        lines.append("Shadow mode: nothing is written until dispatch.write = true.")
    elif file.equipment:
        lines.append("Run precool apply at the start of each step, or precool serve.")
    if schedule.status == "fallback":
        return lines
    return [*(table(*part) for part in schedule_tables(site, schedule)), *schedule_key(site), *lines]

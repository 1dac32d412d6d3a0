"""A site's standing as JSON, for `precool status` and the HTTP API."""

from pathlib import Path

from ..data_contracts.results import Savings
from .standing import Health, Standing
from .wording import currency

EXIT_CODES = {Health.OK: 0, Health.WATCH: 0, Health.FALLBACK: 3, Health.FAILING: 1}


def status_json(standing: Standing, total: Savings) -> dict[str, object]:
    file, last = standing.file, standing.days[-1]
    latest = standing.settlements[max(standing.settlements)] if standing.settlements else None
    return {
        "site": file.path,
        "name": file.site.name,
        "slug": file.site.slug,
        "health": standing.health.name.lower(),
        "exit_code": EXIT_CODES[standing.health],
        "concerns": [concern.text for concern in standing.concerns],
        "mode": standing.mode,
        "paused": standing.is_paused,
        "plan": {"date": last.day, "status": last.status, "reason": last.reason, "model": last.version_day},
        "pinned": standing.pin and standing.pin.version.day,
        "scores": last.scores,
        "discomfort_kh": latest and latest.discomfort_kh,
        "groups": [group.json for group in standing.groups],
        "actions": [action.json for action in standing.actions],
        "saving": {
            "days": total.days,
            "saved": total.baseline_cost - total.cost,
            "margin": total.margin,
            "currency": currency(file) or None,
            "cost_reduction_pct": total.cost_reduction_pct,
            "estimated": total.estimated,
        },
    }


def unread_json(path: Path, name: str | None, trouble: str, exit_code: int = 1) -> dict[str, object]:
    return {"site": path, "name": name, "health": "failing", "exit_code": exit_code, "concerns": [trouble]}

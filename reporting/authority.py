"""Who has control of a group just now, and why."""

from typing import NamedTuple

from .standing import Standing
from .wording import groups_meant, moment

BUILDING = "The building's own controls"
_NOT_WRITING = {
    "simulation": ("Precool, in a simulation", "The building is simulated, and lives on its latest planned day."),
    "shadow": (BUILDING, "Shadow mode: Precool plans, and writes nothing."),
    "files": (BUILDING, "Precool writes each day's set-points to a file, for someone else to apply."),
}
_BY_STATUS = {
    "optimized": "It runs today's plan.",
    "learning": "It is learning how the building responds.",
    "fallback": "It runs the baseline, as today could not be planned.",
}


class Authority(NamedTuple):
    who: str
    why: str


def authority(standing: Standing, group: str) -> Authority:
    """In the order in which a step of control gives way."""
    site = standing.file.site
    if standing.mode != "live":
        return Authority(*_NOT_WRITING[standing.mode])
    lasting = {it.kind: it for it in standing.incidents if not it.ended and group in groups_meant(site, it.cause)}
    if pause := lasting.get("released"):
        return Authority(BUILDING, pause.cause)
    if local := lasting.get("override"):
        return Authority("Someone at the controller", local.cause)
    if fault := lasting.get("equipment") or lasting.get("stale"):
        return Authority(BUILDING, fault.cause)
    if not standing.is_watched:
        since = f" since {moment(site, standing.last_step)}" if standing.last_step else " yet"
        return Authority("Not known", f"Precool has taken no step of control{since}.")
    if override := next((it for it in standing.actions if it.kind == "override" and it.group == group), None):
        return Authority(f"{override.who}, through Precool", override.text)
    if trip := lasting.get("comfort"):
        return Authority(BUILDING, trip.cause)
    today = next((day for day in standing.days if day.day == standing.today), None)
    return Authority("Precool", _BY_STATUS[today.status if today else "fallback"])

"""The audit log in words: what operators did, what happened, and what was written."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..data_contracts.actions import OperatorAction
from ..data_contracts.control import Incident, Write
from ..data_contracts.site_file.site import Site
from .wording import degrees, moment


class AuditLine(NamedTuple):
    time: pd.Timestamp
    who: str
    text: str


def audit_lines(
    site: Site, writes: Sequence[Write], incidents: Sequence[Incident], actions: Sequence[OperatorAction]
) -> list[AuditLine]:
    """Oldest first."""
    lines = [AuditLine(it.time, it.who, f"{it.text}{_outcome(site, it)}") for it in actions]
    lines += [AuditLine(it.started, "", f"{it.kind}{'' if it.ended else ', still on'}: {it.cause}") for it in incidents]
    lines += [AuditLine(it.time, "", f"{write_line(site, it)} {it.why}") for it in writes]
    return sorted(lines, key=lambda line: line.time)


def _outcome(site: Site, action: OperatorAction) -> str:
    if action.ended is None:
        return f" Its id is {action.id}."
    if action.until == action.time:
        return ""
    return " It has expired." if action.ended == action.until else f" It was ended on {moment(site, action.ended)}."


def write_line(site: Site, write: Write) -> str:
    old, new = (
        f"{value:g}" if write.action == "heartbeat" and value is not None else written_value(site, value)
        for value in (write.old, write.new)
    )
    outcome = "confirmed." if write.confirmed else f"not confirmed. {write.error or 'Precool stopped meanwhile.'}"
    return f"{write.point}: {write.action} from {old} to {new}, {outcome}"


def written_value(site: Site, value: object) -> str:
    if isinstance(value, int | float):
        return f"{round(degrees(site, float(value)), 2):g} °{site.temperature_unit}"
    return " and ".join(value) if isinstance(value, dict) else "nothing"

"""`precool status`: health at a glance, and as an exit code."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..fleet import WORST_FIRST, Fleet, SitesArgument
from ..output import ExitCode, JsonFlag, command, printable

if TYPE_CHECKING:
    from ...data_contracts.site_file.load import SiteFile
    from ...reporting.standing import Standing

HEALTHS = "ok", "watch", "fallback", "failing"


@dataclass(frozen=True)
class _Entry:
    health: str
    code: ExitCode
    facts: Mapping[str, object]
    lines: list[str]


def status(sites: SitesArgument, as_json: JsonFlag = False) -> None:
    """Show how each site is doing. Exits with 1 if one needs attention, and with 3 if one is on its fallback."""
    with command(as_json) as output:
        fleet = Fleet(sites)
        entries = [_unread(path, None, str(error), ExitCode.BAD_INPUT) for path, error in fleet.wrong.items()]
        entries += map(_read, fleet.files)
        entries.sort(key=lambda entry: -HEALTHS.index(entry.health))
        output.result(
            {"health": entries[0].health, "sites": [entry.facts for entry in entries]},
            *(printable(line) for entry in entries for line in entry.lines),
            code=min((entry.code for entry in entries), key=WORST_FIRST.index),
        )


def _read(file: "SiteFile") -> _Entry:
    from ...data_contracts.secrets import describe
    from ...tasks.status import standing_of

    try:
        return _entry(standing_of(file))
    except Exception as failure:  # one bad site hides no other
        return _unread(file.path, file.site.name, describe(failure), ExitCode.FAILED)


def _unread(path: Path, name: str | None, trouble: str, code: ExitCode) -> _Entry:
    from ...reporting.status import unread_json

    facts = unread_json(path, name, trouble, int(code))
    return _Entry(
        "failing", code, facts, [f"{name or path}: FAILING", *(f"  ! {line}" for line in trouble.splitlines())]
    )


def _entry(standing: "Standing") -> _Entry:
    from ...data_contracts.results import Savings
    from ...reporting.headline import comfort_headline, model_headline, saving_headline
    from ...reporting.status import EXIT_CODES, status_json

    file, last, health = standing.file, standing.days[-1], standing.health.name.lower()
    headlines = saving_headline(standing), comfort_headline(standing), model_headline(standing)
    lines = [
        f"{file.site.name}: {health.upper()} ({standing.mode})",
        *(f"  ! {concern.text}" for concern in standing.concerns),
        *(f"  {action.who}: {action.text}" for action in standing.actions if action.kind != "pause"),
        f"  Latest plan: {last.day}, {last.status}",
        *(f"  {headline.name}: {headline.value} ({headline.detail})" for headline in headlines),
        *(f"  Group {group.line}" for group in standing.groups if len(file.site.loops) > 1),
    ]
    return _Entry(
        health, ExitCode(EXIT_CODES[standing.health]), status_json(standing, Savings.of(standing.running)), lines
    )

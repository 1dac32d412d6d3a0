"""`precool apply`, `precool release` and `precool audit`: control of a building's equipment."""

import logging
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

import typer

from ..days import SiteArgument, operator_name, site_at
from ..onboarding.discover import point_line
from ..output import ExitCode, JsonFlag, Output, command, printable

if TYPE_CHECKING:
    from ...data_contracts.control import Applied
    from ...data_contracts.site_file.site import Site

log = logging.getLogger(__name__)


def apply(
    site: SiteArgument,
    unattended: Annotated[
        bool, typer.Option("--unattended", help="For a timer: keep off a building that was released by hand.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Take one step: read, plan again if needed, and write the set-point that is due."""
    with command(as_json) as output:
        from ...infra.launch import apply_step

        file = site_at(site)
        _show(output, file.site, apply_step(file, resume=not unattended))


def release(site: SiteArgument, as_json: JsonFlag = False) -> None:
    """Hand every point back to the building's own controls, until the next precool apply."""
    with command(as_json) as output:
        from ...data_contracts.site_file.remembered import to_release
        from ...flows.handback import hand_back
        from ...tasks.actions.effect import log_release

        (file, *earlier), mistake = to_release(site)
        if mistake:
            log.warning("%s It is released as it was when Precool last wrote to it.", mistake)
        why = "Handed back with precool release. " + (
            "Precool keeps off the building until precool apply is run."
            if file.equipment and file.equipment.write
            else "The site file lets Precool write to no equipment."
        )
        every = [hand_back(one, why, by_hand=True) for one in (file, *earlier)]
        log_release(file, operator_name())
        worst = next((applied for applied in every if applied.state == "failed"), every[0])
        _show(output, file.site, replace(worst, writes=tuple(write for applied in every for write in applied.writes)))


def audit(
    site: SiteArgument,
    days: Annotated[int, typer.Option(min=1, max=36_500, help="How far back to look.")] = 7,
    as_json: JsonFlag = False,
) -> None:
    """List the writes to equipment, the incidents, and what operators did."""
    with command(as_json) as output:
        import pandas as pd

        from ...reporting.audit import audit_lines
        from ...store.database.address import has_store, store_url
        from ...store.site_store import Store

        file, since = site_at(site), pd.Timestamp.now("UTC") - pd.Timedelta(days=days)
        writes, incidents, actions = [], [], []
        if has_store(file):
            with closing(Store(store_url(file), file.site)) as store:
                writes, incidents, actions = (
                    store.control.writes(since),
                    store.control.incidents(since),
                    store.actions.since(since),
                )
        lines = [
            printable(f"{time.tz_convert(file.site.timezone):%Y-%m-%d %H:%M:%S}  {f'{who}: ' * bool(who)}{text}")
            for time, who, text in audit_lines(file.site, writes, incidents, actions)
        ]
        output.result(
            {
                "writes": [*map(asdict, writes)],
                "incidents": [*map(asdict, incidents)],
                "actions": [it.json for it in actions],
            },
            *(lines or [f"Nothing was written in the last {days} days."]),
        )


def _show(output: Output, site: "Site", applied: "Applied") -> None:
    from ...reporting.audit import write_line, written_value

    setpoint = "" if applied.setpoint_c is None else f", {written_value(site, applied.setpoint_c)}"
    code = {"failed": ExitCode.FAILED, "baseline": ExitCode.FALLBACK}.get(applied.state, ExitCode.DONE)
    output.result(
        asdict(applied) | ({"error": applied.reason} if applied.state == "failed" else {}),
        f"{site.name}: {applied.state}{setpoint}. {applied.reason}",
        *(_commanded(site, *group) for group in applied.groups.items() if applied.setpoint_c is None),
        *(write_line(site, write) for write in applied.writes),
        *(point_line(site, point) for point in applied.points),
        code=code,
    )


def _commanded(site: "Site", group: str, setpoints_c: Mapping[str, float | None]) -> str:
    from ...reporting.audit import written_value

    sides = (f"{key.partition('_')[0]} {written_value(site, value)}" for key, value in setpoints_c.items() if value)
    return f"{group}: {', '.join(sides)}"

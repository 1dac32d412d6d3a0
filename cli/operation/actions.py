"""An operator's actions as commands. Each does what the console's form of that name does."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...data_contracts.errors import BadInputError
from ..days import SiteArgument, operator_name, parse_date, parse_time, site_at
from ..output import ExitCode, JsonFlag, Output, command, printable

if TYPE_CHECKING:
    from ...data_contracts.actions import ActionRequest
    from ...data_contracts.site_file.site import Site
    from ...tasks.actions.effect import Acted, Operator

log = logging.getLogger(__name__)

Group = Annotated[str | None, typer.Option(metavar="NAME", help="By default the whole building.")]
Start = Annotated[
    datetime, typer.Option("--from", parser=parse_time, metavar="TIME", help='Local, like "2026-07-21 18:00".')
]
End = Annotated[datetime, typer.Option("--to", parser=parse_time, metavar="TIME")]
Note = Annotated[str, typer.Option(help="Why, for the audit log.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show the estimated cost.")]


def pause(
    site: SiteArgument,
    hours: Annotated[float | None, typer.Option(help="By default until precool resume.")] = None,
    note: Note = "",
    dry_run: DryRun = False,
    as_json: JsonFlag = False,
) -> None:
    """Hand the building back to its own controls for a while."""
    from ...data_contracts.actions import PauseRequest

    _act(site, lambda _: PauseRequest(hours=hours, note=note), dry_run, as_json)


def resume(site: SiteArgument, as_json: JsonFlag = False) -> None:
    """Take the building again, after a pause or a release, or after Precool has stopped itself."""
    with command(as_json) as output:
        _finish(output, operator := _operator(site), operator.resume(), {})


def override(
    site: SiteArgument,
    by: Annotated[float, typer.Option(metavar="DEGREES", help="In the site's unit. Negative is cooler.")],
    group: Annotated[str | None, typer.Option(metavar="NAME", help="A site with one group needs none.")] = None,
    hours: float = 2,
    note: Note = "",
    dry_run: DryRun = False,
    as_json: JsonFlag = False,
) -> None:
    """Make a group cooler or warmer for some hours, within the site's limits."""
    from ...data_contracts.actions import OverrideRequest
    from ...reporting.wording import per_kelvin

    _act(
        site,
        lambda at: OverrideRequest(group=group, offset_k=by / per_kelvin(at), hours=hours, note=note),
        dry_run,
        as_json,
    )


def event(
    site: SiteArgument,
    start: Start,
    end: End,
    group: Group = None,
    note: Note = "",
    dry_run: DryRun = False,
    as_json: JsonFlag = False,
) -> None:
    """Add occupied time, as for a late event."""
    from ...data_contracts.actions import EventRequest

    _act(site, lambda _: EventRequest(group=group, start=start, end=end, note=note), dry_run, as_json)


def closure(
    site: SiteArgument,
    first: Annotated[date, typer.Option("--from", parser=parse_date, metavar="DATE")],
    last: Annotated[
        date | None, typer.Option("--to", parser=parse_date, metavar="DATE", help="Included. By default one day.")
    ] = None,
    group: Group = None,
    note: Note = "",
    dry_run: DryRun = False,
    as_json: JsonFlag = False,
) -> None:
    """Close for some days, as for a holiday."""
    from ...data_contracts.actions import ClosureRequest

    _act(site, lambda _: ClosureRequest(group=group, first=first, last=last, note=note), dry_run, as_json)


def demand_response(
    site: SiteArgument,
    start: Start,
    end: End,
    rate: Annotated[float | None, typer.Option(help="The price of a kWh in the window.")] = None,
    cap_kw: Annotated[float | None, typer.Option(help="The most power to draw in it.")] = None,
    band: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="A wider band, in the site's unit.")
    ] = None,
    note: Note = "",
    dry_run: DryRun = False,
    as_json: JsonFlag = False,
) -> None:
    """Add a window with another price, or a cap on power."""
    from ...data_contracts.actions import DemandResponseRequest

    def request(at: "Site") -> "ActionRequest":
        band_c = band and (at.in_celsius(band[0]), at.in_celsius(band[1]))
        return DemandResponseRequest(start=start, end=end, rate_per_kwh=rate, cap_kw=cap_kw, band_c=band_c, note=note)

    _act(site, request, dry_run, as_json)


def cancel(
    site: SiteArgument,
    number: Annotated[int, typer.Argument(metavar="ID", help="As precool audit shows it.")],
    as_json: JsonFlag = False,
) -> None:
    """End an action early, or call off one that is still to come."""
    with command(as_json) as output:
        _finish(output, operator := _operator(site), operator.cancel(number), {})


def _operator(site: Path) -> "Operator":
    from ...flows.workspace import keep_state_in
    from ...tasks.actions.effect import Operator

    keep_state_in((file := site_at(site)).workspace)
    return Operator(file, operator_name())


def _act(site: Path, request_for: "Callable[[Site], ActionRequest]", dry_run: bool, as_json: bool) -> None:
    with command(as_json) as output:
        from pydantic import ValidationError

        from ...data_contracts.actions import in_words

        operator = _operator(site)
        try:
            request = request_for(operator.file.site)
        except ValidationError as error:
            raise BadInputError(in_words(error.errors())) from None
        if request.kind == "pause" and not dry_run:  # it does not wait for the model
            return _finish(output, operator, operator.act(request), {})
        action, estimate = operator.preview(request)
        if dry_run:
            lines = printable(action.text), estimate.text, "Nothing was changed."
            return output.result({"action": action.json, "estimate": asdict(estimate)}, *lines)
        log.info("%s", estimate.text)
        return _finish(output, operator, operator.act(request), {"estimate": asdict(estimate)})


def _finish(output: Output, operator: "Operator", acted: "Acted", more: dict[str, object]) -> None:
    lines = [printable(acted.action.text), *([] if acted.action.ended else [f"Its id is {acted.action.id}."])]
    if acted.trouble:
        lines.append(f"It is on record, but not in force. {acted.trouble}")
        more = more | {"error": acted.trouble}
    output.result(acted.json | more, *lines, code=ExitCode.FAILED if acted.trouble else ExitCode.DONE)
    if acted.action.kind != "pause":
        operator.replan()

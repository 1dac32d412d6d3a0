"""`precool quarantine`: see which readings are set aside, and overrule the checks."""

from typing import Annotated, Literal

import typer

from ...data_contracts.errors import BadInputError
from ..days import SiteArgument, operator_name, site_at
from ..output import JsonFlag, command


def quarantine(
    site: SiteArgument,
    bad: Annotated[str | None, typer.Option("--mark", metavar="SIGNAL", help="Mark a signal or zone as bad.")] = None,
    good: Annotated[str | None, typer.Option("--release", metavar="SIGNAL", help="Use it as it was read.")] = None,
    auto: Annotated[str | None, typer.Option("--unmark", metavar="SIGNAL", help="Leave it to the checks.")] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="TIME", help="A local day or time.")] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Included. Without it, until further notice.")
    ] = None,
    note: Annotated[str, typer.Option(help="Why, for whoever reads the record.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """List the readings in quarantine, mark a stretch as bad, or release one."""
    with command(as_json) as output:
        given: dict[Literal["bad", "good", "auto"], str | None] = {"bad": bad, "good": good, "auto": auto}
        asked = [(verdict, name) for verdict, name in given.items() if name is not None]
        if len(asked) > 1 or bool(asked) != bool(first) or (not asked and (last or note)):
            raise BadInputError("Give one of --mark, --release and --unmark together with --from, or none to list.")
        from ...data_contracts.checks.findings import findings
        from ...store.context import open_site
        from ...tasks import marking
        from ...tasks.status import require_store

        file, lines = site_at(site), []
        if not asked:
            require_store(file)
        with open_site(file) as context:
            if asked and first:
                made, count = marking.mark(context, *asked[0], first, last, note, operator_name())
                lines = [
                    f"{marking.mark_line(file.site, made)} That covers {count} stored readings.",
                    "The next run learns and settles accordingly. A day keeps its plan until it is run again.",
                ]
            held, marks = findings(file.site, marking.standing(context.store)), context.store.quarantine.marks()
        zone, keys = file.site.timezone, ("source", "signal", "check", "action", "text")
        listing = [one.text for one in held] or ["No reading is in quarantine."]
        output.result(
            {
                "quarantine": [
                    {key: getattr(one, key) for key in keys}
                    | {"first": one.first.tz_convert(zone), "last": one.last.tz_convert(zone)}
                    for one in held
                ],
                "marks": [
                    vars(one) | {"since": one.since.tz_convert(zone), "until": one.until and one.until.tz_convert(zone)}
                    for one in marks
                ],
            },
            *(lines or [*listing, *(marking.mark_line(file.site, one) for one in marks)]),
        )

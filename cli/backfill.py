"""`precool backfill`: the daily flow over past days."""

from datetime import date
from typing import Annotated

import typer

from ..data_contracts.errors import BadInputError
from .days import SiteArgument, days_json, days_summary, exit_code, parse_date, refuse_bad_input, site_at
from .output import JsonFlag, command, progress


def backfill(
    site: SiteArgument,
    first: Annotated[date, typer.Option("--from", parser=parse_date, metavar="DATE", help="The first day.")],
    last: Annotated[date, typer.Option("--to", parser=parse_date, metavar="DATE", help="The last day, included.")],
    again: Annotated[bool, typer.Option("--again", help="Also plan the days that have a plan already.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run the daily flow over past days, carrying on where it stopped."""
    with command(as_json) as output:
        from ..flows.launch import run_days

        if last < first:
            raise BadInputError(f"--to {last} is before --from {first}. Swap them.")
        file = site_at(site)
        with progress("Backfilling", (last - first).days + 1) as advance:
            done = run_days(file, first, last, again, advance)
        resumed = f"{done.resumed} of the days had a plan already. To plan them anew, add --again."
        output.result(
            days_json(file.site, done),
            *days_summary(file, done),
            *([resumed] if done.resumed else []),
            code=exit_code(done.outcomes),
        )
        refuse_bad_input(done.outcomes)

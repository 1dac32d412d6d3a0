"""`precool savings`: measurement and verification of any controller."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from ..days import SiteArgument, parse_date
from ..output import JsonFlag, command, table


def savings(
    site: SiteArgument,
    first: Annotated[
        date,
        typer.Option("--from", parser=parse_date, metavar="DATE", help="The days before it are the baseline period."),
    ],
    last: Annotated[date, typer.Option("--to", parser=parse_date, metavar="DATE", help="Included.")],
    folder: Annotated[Path | None, typer.Option("--dir", help="Write the CSV files of the workings there.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure the saving over a period, from the trends, the weather and the tariff alone."""
    with command(as_json) as output:
        from ...data_contracts.site_file.load import describe_site
        from ...flows.workspace import keep_state_in

        file = describe_site(site)
        keep_state_in(file.workspace)
        from ...engine.savings import measure_savings
        from ...reporting import statement as words
        from ...tasks.report import write_workings

        found = measure_savings(file, first, last)
        if isinstance(found, str):
            return output.result(words.statement_json(found), f"No figure can be given. {found}")
        files = write_workings(found, folder / file.site.slug) if folder else {}
        return output.result(
            words.statement_json(found) | {"files": list(files.values())},
            words.verdict(file, found.total),
            table(*words.monthly_table(file, found)),
            *words.grounds(file, found),
            words.METHOD,
            *(f"Workings: {path}" for path in files.values()),
        )

"""`precool demo`: the daily flow on a simulated building."""

import logging
import os
import shlex
import sys
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated

import typer

from ...data_contracts.errors import BadInputError
from ...data_contracts.secrets import without_secrets
from ..days import check_timezone, parse_date, site_at
from ..output import JsonFlag, command, progress

log = logging.getLogger(__name__)


def demo(
    folder: Annotated[Path | None, typer.Option("--dir", help="Where to make the site; precool-demo if none.")] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=366, help="How many days to run: 14, or 7 with --groups.")
    ] = None,
    groups: Annotated[bool, typer.Option("--groups", help="Heat and cool offices and a gym in autumn.")] = False,
    prices: Annotated[Path | None, typer.Option(help="A price file, in place of generated prices.")] = None,
    weather: Annotated[Path | None, typer.Option(help="A weather file, from 50 days before --from.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The zone of the files' place.")] = None,
    first: Annotated[
        date | None, typer.Option("--from", parser=parse_date, metavar="DATE", help="The first day.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a site on a simulated office, and run the daily flow on it."""
    with command(as_json) as output:
        given = {"--prices": prices, "--weather": weather, "--timezone": timezone, "--from": first}
        if (prices or weather or timezone) and (missing := [name for name, value in given.items() if not value]):
            raise BadInputError(f"--prices, --weather, --timezone and --from go together. Add {', '.join(missing)}.")
        check_timezone(timezone)
        from ...engine.demo import FIRST_AUTUMN_DAY, FIRST_DAY, SOURCES, TIMEZONE, set_up
        from ...engine.scenario import Period
        from ...infra.launch import run_days

        usual_first, usual_days = (FIRST_AUTUMN_DAY, 7) if groups else (FIRST_DAY, 14)
        period, files = (
            Period(first or usual_first, days or usual_days),
            (prices, weather) if prices and weather else None,
        )
        file = site_at(set_up(folder, period, timezone or TIMEZONE, files, groups))
        with progress("Planning each day", period.days) as advance:
            done = run_days(file, period.first, period.first + timedelta(period.days - 1), False, advance)
        from ...store.mirror.tracking import is_server, tracking_uri
        from ...tasks.report import write_report
        from ..planned import days_json, days_summary, exit_code, refuse_bad_input

        refuse_bad_input(done.outcomes)
        page, plot = write_report(file)
        uri = without_secrets(tracking_uri(file.workspace))
        mlflow = uri if is_server(uri) else f"{_program('mlflow')} ui --backend-store-uri {shlex.quote(uri)}"
        home = shlex.quote(str(file.workspace / "prefect"))
        prefect = f"Prefect: PREFECT_HOME={home} {_program('prefect')} server start"
        if as_json and not prices:
            log.info(SOURCES)
        output.result(
            {"site": file.path, "report": page, "plot": plot, "tracking_uri": uri, "generated_prices": not prices}
            | days_json(file.site, done),
            *days_summary(file, done),
            *([] if prices else [SOURCES]),
            "",
            f"Site:    {file.path}",
            f"Plot:    {plot}",
            f"Report:  {page}",
            *([] if os.environ.get("PREFECT_API_URL") else [prefect]),
            f"MLflow:  {mlflow}",
            "",
            f"Next, open the console on a live simulated building: {_program('precool')} rehearse",
            code=exit_code(done.outcomes),
        )


def _program(name: str) -> str:
    """By its full path, as `make demo` leaves the virtual environment off the user's PATH."""
    beside = Path(sys.executable).with_name(name)
    return shlex.quote(str(beside)) if beside.exists() else name

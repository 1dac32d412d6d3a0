"""`precool serve` and `precool deploy`: run the sites every day."""

import shlex
from dataclasses import asdict
from typing import Annotated

import typer

from ...data_contracts.errors import BadInputError
from ..fleet import Fleet, SitesArgument
from ..output import ExitCode, JsonFlag, command
from .console import ConsolePort

PrefectUrl = Annotated[
    str | None, typer.Option(metavar="URL", envvar="PREFECT_API_URL", help="A Prefect server that is running already.")
]


def serve(
    sites: SitesArgument,
    host: Annotated[str, typer.Option(help="The address that the servers listen on.")] = "127.0.0.1",
    prefect_port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="By default 4200, or else a free one.")
    ] = None,
    mlflow_port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="By default 5000, or else a free one.")
    ] = None,
    console_port: ConsolePort = None,
    prefect_url: PrefectUrl = None,
    mlflow_url: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="MLFLOW_TRACKING_URI", help="An MLflow server that is running already."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the console, Prefect's server, MLflow's UI and the sites' schedules, until stopped."""
    with command(as_json) as output:
        from ...infra import serve as service

        fleet = Fleet(sites, one_server=True)
        left_out = fleet.leave_out_bad_sites()

        def announce(serving: service.Serving) -> None:
            output.announce(
                {**asdict(serving), "left_out": left_out},
                f"Console: {serving.console_url}",
                *(f"Drift of {slug}: {url}" for slug, url in serving.drift_urls.items()),
                f"Prefect: {serving.prefect_url}",
                f"MLflow:  {serving.mlflow_url}",
                *(f"{f.site.name}: plans each day at {f.site.plan_at:%H:%M}, {f.site.timezone}." for f in fleet.files),
                "Ctrl-C stops it.",
            )

        places = service.Places(host, prefect_port, mlflow_port, prefect_url, mlflow_url, console_port)
        service.serve(fleet.files, places, announce)


def deploy(
    sites: SitesArgument,
    pool: Annotated[str, typer.Option(metavar="NAME", help="The work pool. It is made if need be.")] = "precool",
    prefect_url: PrefectUrl = None,
    as_json: JsonFlag = False,
) -> None:
    """Register the sites' deployments on a work pool, for Prefect workers to run."""
    with command(as_json) as output:
        from ...infra.serve import deploy_on

        if not prefect_url:
            raise BadInputError("Workers need a Prefect server. Give --prefect-url, or set PREFECT_API_URL.")
        fleet = Fleet(sites, one_server=True)
        left_out = fleet.leave_out_bad_sites()
        names = deploy_on(fleet.files, pool, prefect_url)
        output.result(
            {"work_pool": pool, "deployments": names, "left_out": left_out},
            *names,
            f"Start a worker where the site files have the same paths: prefect worker start --pool {shlex.quote(pool)}",
            code=ExitCode.BAD_INPUT if left_out else ExitCode.DONE,
        )

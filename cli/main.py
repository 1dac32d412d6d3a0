"""The `precool` command. Each subcommand is a function."""

from collections.abc import Sequence

import typer

from .onboarding.assess import assess
from .onboarding.discover import discover, points
from .onboarding.init import init
from .onboarding.read import read
from .operation.actions import cancel, closure, demand_response, event, override, pause, resume
from .operation.backup import backup, restore
from .operation.console import console, user
from .operation.control import apply, audit, release
from .operation.quarantine import quarantine
from .operation.report import report
from .operation.rollback import rollback
from .operation.run import backfill, run
from .operation.savings import savings
from .operation.serve import deploy, serve
from .operation.status import status
from .simulation.demo import demo
from .simulation.rehearse import rehearse
from .simulation.simulate import simulate
from .simulation.simulate_device import simulate_device
from .simulation.study import study

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # plain help starts sooner, and leaves the site file's [tables] as they are written
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _precool() -> None:
    """Learn a building from its trend logs, and plan set-points for comfort at the lowest bill.

    Exit codes: 0 done; 1 failed; 2 bad usage, site file or input file; 3 the day got the fallback schedule.
    """


ONBOARDING = demo, rehearse, read, init, assess, discover, points
RUNNING = run, backfill, serve, deploy, console, user, apply, release
ACTING = pause, resume, override, event, closure, demand_response, cancel
UPKEEP = audit, report, savings, status, quarantine, rollback, backup, restore
SIMULATION = simulate, simulate_device, study
for subcommand in (*ONBOARDING, *RUNNING, *ACTING, *UPKEEP, *SIMULATION):
    app.command()(subcommand)


def main(arguments: Sequence[str] | None = None) -> None:
    app(arguments, prog_name="precool")


if __name__ == "__main__":  # as serve starts its console
    main()

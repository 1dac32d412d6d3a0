"""`precool console` and `precool user`: the console by itself, and who may sign in to it."""

import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ...data_contracts.errors import BadInputError
from ..days import site_at
from ..fleet import Fleet
from ..output import JsonFlag, command

ConsolePort = Annotated[
    int | None, typer.Option(min=0, max=65535, metavar="N", help="By default 8420, or else a free one.")
]


def console(
    sites: Annotated[
        list[Path] | None, typer.Argument(metavar="[SITE...]", help="Site files, or their folders.")
    ] = None,
    folder: Annotated[
        Path | None, typer.Option("--dir", help="For uploaded buildings. Sites in it that have run are shown too.")
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: ConsolePort = None,
    as_json: JsonFlag = False,
) -> None:
    """Serve the console and the HTTP API without Prefect or a control loop, until stopped."""
    with command(as_json) as output, suppress(KeyboardInterrupt):
        from ...data_contracts.site_file.load import workspace_of
        from ...flows.workspace import keep_state_in
        from ...infra import console as service
        from ...infra.servers import choose_port
        from ...web.accounts import Accounts
        from ...web.app import Console

        fleet = Fleet(sites or [], one_server=True)
        left_out = fleet.leave_out_bad_sites() if sites else []
        keep_state_in(workspace := fleet.files[0].workspace if fleet.files else workspace_of(Path("site.toml")))
        settings = Console(
            fleet.files, service.folder_of_new_sites(fleet.files, folder), workspace, host, service.public_names()
        )
        port, accounts = choose_port(host, port, service.PORT, "--port"), Accounts(workspace)
        if not accounts.all() and sys.stdin.isatty():
            accounts.set(
                typer.prompt("There are no users yet. Name the first operator", err=True), "operator", _password()
            )
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with service.running_console(settings, port) as url:
            output.announce({"console_url": url, "left_out": left_out}, f"Console: {url}", "Ctrl-C stops it.")
            service.warm_up()
            while True:
                time.sleep(60)


def user(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without it, the users are listed.")] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="SITE", help="The first site that is served. By default this folder.")
    ] = None,
    viewer: Annotated[bool, typer.Option("--viewer", help="May look, and change nothing.")] = False,
    remove: Annotated[bool, typer.Option("--remove", help="Remove the user.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Add a user of the console, or set one's password and role. It asks for the password, or reads standard input."""
    with command(as_json) as output:
        from ...data_contracts.site_file.load import workspace_of
        from ...web.accounts import Accounts

        if (name is None and (viewer or remove)) or (viewer and remove):
            raise BadInputError("Give a name with --viewer or with --remove, or nothing to list the users.")
        accounts = Accounts(site_at(site).workspace if site else workspace_of(Path("site.toml")))
        if name is not None and remove:
            accounts.remove(name)
        elif name is not None:
            accounts.set(name, "viewer" if viewer else "operator", _password())
        roles = {name: account.role for name, account in accounts.all().items()}
        lines = [f"{name}: {role}" for name, role in roles.items()] or ["There are no users."]
        output.result({"file": accounts.path, "users": roles}, *lines, f"They are kept in {accounts.path}.")


def _password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")

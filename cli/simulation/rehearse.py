"""`precool rehearse`: the console on a live simulated building."""

import os
import signal
import time
import webbrowser
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from ..days import check_timezone
from ..operation.console import ConsolePort
from ..output import JsonFlag, command, progress


def rehearse(
    timezone: Annotated[str, typer.Option(metavar="TZ", help="Of the building and its clock.")] = "America/New_York",
    port: ConsolePort = None,
    as_json: JsonFlag = False,
) -> None:
    """Control a simulated office of three floors over BACnet, and open its console. Nothing of it is kept."""
    with command(as_json) as output, suppress(KeyboardInterrupt), ExitStack() as stack:
        check_timezone(timezone)
        for variable in ("PRECOOL_HOME", "PRECOOL_STORE_URL", "PRECOOL_NOTIFY_URL"):  # those are for real sites
            os.environ.pop(variable, None)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        from ...flows.workspace import keep_state_in

        keep_state_in((folder := Path(stack.enter_context(TemporaryDirectory(prefix="precool-")))) / ".precool")
        from ...infra import console, rehearsal, servers
        from ...store.context import utc_now

        port = servers.choose_port("127.0.0.1", port, console.PORT, "--port")
        with progress("Learning the building", rehearsal.STAGES) as advance:
            live = stack.enter_context(rehearsal.rehearsing(folder, timezone, port, advance))
        output.announce(
            {"console_url": live.url, "user": rehearsal.USER, "password": live.password, "site": live.file.path},
            f"Console: {live.url}/sign-in",
            f"Sign in as {rehearsal.USER}, with the password {live.password}",
            f"Site file: {live.file.path}",
            "The building is simulated. Ctrl-C stops it.",
        )
        if not as_json and os.isatty(output.stdout) and (os.environ.get("DISPLAY") or os.uname().sysname == "Darwin"):
            webbrowser.open(f"{live.url}/sign-in")
        while True:
            live.network.advance(utc_now())
            time.sleep(0.5)

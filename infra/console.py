"""Run the console: in this process, or as a child of `serve` that can fail without touching control."""

import asyncio
import logging
import os
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from threading import Event, Thread
from time import monotonic, sleep
from typing import TYPE_CHECKING

from ..data_contracts.errors import BadInputError
from ..data_contracts.site_file.load import SiteFile
from . import servers

if TYPE_CHECKING:
    from ..web.app import Console

log = logging.getLogger(__name__)

PORT, NAMES_VARIABLE = 8420, "PRECOOL_CONSOLE_NAMES"
NEW_SITES = "precool-sites"
START_S, RESTART_S = 60, 5


def public_names() -> list[str]:
    names = [name.strip() for name in os.environ.get(NAMES_VARIABLE, "").split(",") if name.strip()]
    if any("/" in name or name.count(":") == 1 for name in names):
        raise BadInputError(f"{NAMES_VARIABLE} takes host names with no scheme or port, like precool.example.com.")
    return names


@contextmanager
def running_console(console: "Console", port: int) -> Iterator[str]:
    """Its address, once it answers. When this ends, no action or re-plan is under way."""
    import uvicorn

    from ..web.app import create_app

    app = create_app(console)
    settings = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=10,
    )
    server, family = uvicorn.Server(settings), socket.AF_INET6 if ":" in console.host else socket.AF_INET
    with socket.create_server((console.host, port), family=family) as listening:
        listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        (thread := Thread(target=lambda: asyncio.run(server.serve([listening])), name="console")).start()
        try:
            yield servers.url_of(console.host, listening.getsockname()[1])
        finally:
            server.should_exit = True
            thread.join()
            app.state.newcomers.assessor.shutdown(wait=False, cancel_futures=True)
            app.state.sites.planner.shutdown()


def warm_up() -> None:
    """Import the model, so that the first complaint does not wait for it."""
    import_module("..tasks.actions.estimate", __package__)


@contextmanager
def supervised_console(files: Sequence[SiteFile], host: str, port: int) -> Iterator[str]:
    """Its address. It is started again whenever it stops."""
    workspace, url, stop = files[0].workspace, servers.url_of(host, port), Event()
    command = ["precool.cli.main", "console", *(str(file.path) for file in files), "--host", host, "--port", str(port)]
    command += ["--dir", str(files[0].folder / NEW_SITES)]
    settings = {"PRECOOL_HOME": str(workspace)} if os.environ.get("PRECOOL_HOME") else {}  # it may be a relative path

    def keep_up() -> None:
        while not stop.is_set():
            with ExitStack() as stack:
                child = servers.Server("The console", url, url)
                child = stack.enter_context(servers.child(child, command, settings, workspace / "console.log"))
                while child.process and child.process.poll() is None and not stop.wait(0.5):
                    pass
            if not stop.is_set():
                log.warning("The console has stopped, and is started again. Control goes on. See %s.", child.log)
                stop.wait(RESTART_S)

    (thread := Thread(target=keep_up, name="console")).start()
    try:
        yield url
    finally:
        stop.set()
        thread.join()


def wait_for_console(url: str, is_stopped: Callable[[], bool]) -> None:
    """So that an address which is printed can be opened. One that never answers holds nothing up for long."""
    import httpx

    deadline = monotonic() + START_S
    while monotonic() < deadline and not is_stopped():
        with suppress(httpx.HTTPError):
            if httpx.get(f"{url}/healthz", trust_env=False).is_success:
                return
        sleep(0.2)


def folder_of_new_sites(files: Sequence[SiteFile], given: Path | None) -> Path:
    return (given or (files[0].folder if files else Path()) / NEW_SITES).absolute()

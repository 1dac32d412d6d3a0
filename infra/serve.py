"""`precool serve`: bring up the servers, run the sites' deployments until told to stop, and hand the buildings back."""

import asyncio
import logging
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from threading import Event, Thread
from time import monotonic, sleep
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from ..data_contracts.errors import BadInputError, PrecoolError
from ..data_contracts.secrets import without_secrets
from ..data_contracts.site_file.equipment import is_loopback
from ..data_contracts.site_file.load import SiteFile
from ..flows.handback import hand_back
from ..flows.workspace import bypass_proxy, keep_state_in
from ..store.mirror import links, tracking
from . import console, servers
from .servers import Server

log = logging.getLogger(__name__)

RESTART_S = 15
START_S = 300
"""How long a server of ours may take to answer. The first start makes its database."""


@dataclass(frozen=True)
class Places:
    """Where to listen, or the addresses of servers that are running already."""

    host: str = "127.0.0.1"
    prefect_port: int | None = None
    mlflow_port: int | None = None
    prefect_url: str | None = None
    mlflow_url: str | None = None
    console_port: int | None = None


@dataclass(frozen=True)
class Serving:
    prefect_url: str
    mlflow_url: str
    deployments: list[str]
    drift_urls: dict[str, str]
    """Each site's drift in MLflow, by its slug."""
    console_url: str = ""


def serve(files: Sequence[SiteFile], places: Places, announce: Callable[[Serving], None]) -> None:
    """Until SIGINT or SIGTERM. The servers keep their data in the first site's workspace."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "WARNING")  # a service's log says what failed
    keep_state_in(files[0].workspace)
    if not is_loopback(places.host) and not places.prefect_url and not os.environ.get("PREFECT_API_AUTH_STRING"):
        raise BadInputError(
            f"On {places.host}, anyone who can reach Prefect's server could run code on this machine. "
            "Set PREFECT_API_AUTH_STRING to USER:PASSWORD."
        )
    console.public_names()
    places = replace(
        places, console_port=servers.choose_port(places.host, places.console_port, console.PORT, "--console-port")
    )
    with ExitStack() as stack:
        stop = stack.enter_context(_stop_signals())
        for file in files:
            stack.enter_context(_served_once(file))
        _hand_back(files, "The service started.")
        try:
            with ExitStack() as control:
                _keep_up(
                    files, places, stop, lambda serving: announce(_take_control(control, files, places, stop, serving))
                )
        finally:
            unreleased = _hand_back(files, "The service stopped.")
    if unreleased:
        raise PrecoolError(f"Not handed back: {', '.join(unreleased)}. Run precool release, or release it on site.")


def _take_control(
    stack: ExitStack, files: Sequence[SiteFile], places: Places, stop: Event, serving: Serving
) -> Serving:
    from .catch_up import catching_up
    from .recorder import recording
    from .resident import Resident, control_loop

    residents = [Resident(file) for file in files if file.equipment]
    stack.enter_context(control_loop(residents))
    stack.enter_context(recording(residents))
    stack.enter_context(catching_up(files))
    assert places.console_port
    url = stack.enter_context(console.supervised_console(files, places.host, places.console_port))
    console.wait_for_console(url, stop.is_set)
    return replace(serving, console_url=url)


def _keep_up(files: Sequence[SiteFile], places: Places, stop: Event, first_up: Callable[[Serving], None]) -> None:
    """Run the servers and the deployments. Once all has been up, what fails is started again, at the same addresses."""
    has_been_up = False

    def up(prefect: Server, mlflow: Server, names: list[str]) -> None:
        nonlocal has_been_up, places
        if not has_been_up:
            has_been_up = True
            places = replace(places, prefect_port=urlsplit(prefect.url).port, mlflow_port=urlsplit(mlflow.url).port)
            shown = without_secrets(mlflow.url)
            drift = {file.site.slug: f"{shown}/{links.drift(file.site.slug)}" for file in files}
            first_up(Serving(without_secrets(prefect.url), shown, names, drift))

    while not stop.is_set():
        try:
            with ExitStack() as stack:
                prefect, mlflow = _start_servers(stack, files[0], places)
                from .runner import run_deployments  # seconds of imports, while the servers start

                if _wait_for([prefect, mlflow], stop):
                    asyncio.run(run_deployments(files, prefect, mlflow, stop, partial(up, prefect, mlflow)))
        except PrecoolError as failure:
            if not has_been_up:
                raise
            log.warning("%s Control goes on, and Prefect is tried again in %d s.", failure, RESTART_S)
            stop.wait(RESTART_S)


def deploy_on(files: Sequence[SiteFile], pool: str, prefect_url: str) -> list[str]:
    """The names of the deployments that are now on the work pool."""
    keep_state_in(files[0].workspace)
    _wait_for([prefect := servers.prefect_at(prefect_url)], Event())
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from .deployments import deploy
    from .runner import refused

    try:
        with temporary_settings({PREFECT_API_URL: prefect.api}):
            return asyncio.run(deploy(files, pool))
    except Exception as failure:
        raise refused(failure) from failure


def _start_servers(stack: ExitStack, first: SiteFile, places: Places) -> tuple[Server, Server]:
    """Each run's process inherits the environment, so that is where the addresses go."""
    workspace, host = first.workspace, places.host
    bypass_proxy(host)
    if places.prefect_url:
        prefect = servers.prefect_at(places.prefect_url)
    else:
        port = servers.choose_port(host, places.prefect_port, servers.PREFECT_PORT, "--prefect-port")
        prefect = stack.enter_context(servers.prefect_server(workspace, host, port))
    os.environ["PREFECT_API_URL"] = prefect.api
    uri = os.environ["MLFLOW_TRACKING_URI"] = places.mlflow_url or tracking.tracking_uri(workspace)
    if tracking.is_server(uri):
        return prefect, servers.mlflow_at(uri)
    if not is_loopback(host):
        log.warning("MLflow's UI on %s has no password. infra/ has a set-up with one.", host)
    port = servers.choose_port(host, places.mlflow_port, servers.MLFLOW_PORT, "--mlflow-port")
    try:
        return prefect, stack.enter_context(servers.mlflow_server(workspace, host, port))
    except BadInputError:
        raise
    except Exception as failure:
        said = (
            f"MLflow's database at {uri} can't be opened ({str(failure).partition(chr(10))[0]}). "
            "Check its address, or delete it: the next run builds it again from the sites' stores."
        )
        raise PrecoolError(without_secrets(said)) from None


def _wait_for(both: Sequence[Server], stop: Event) -> bool:
    """Plans don't depend on MLflow, so another's MLflow server that is down is only a warning."""
    deadline = monotonic() + START_S
    for server in both:
        while not server.is_up():
            server.check_alive()
            if stop.is_set():
                return False
            if not server.process or monotonic() > deadline:
                fix = f"See {server.log}." if server.process else "Check the address, and that it is running."
                said = f"{server.name} does not answer at {without_secrets(server.url)}. {fix}"
                if server.name == "Prefect":
                    raise PrecoolError(said)
                log.warning("%s It is caught up when it is back.", said)
                break
            sleep(0.5)
    return not stop.is_set()


def _hand_back(files: Sequence[SiteFile], why: str) -> list[str]:
    """Side by side, so that a device that doesn't answer delays no other. Names the sites that did not confirm."""
    by_port: dict[object, list[SiteFile]] = {}
    for file in files:  # BACnet sites that share a local port take turns
        by_port.setdefault(getattr(file.equipment, "local_address", file.path), []).append(file)

    def release(group: list[SiteFile]) -> list[str]:
        failed = [(file, applied) for file in group if (applied := hand_back(file, why)).state == "failed"]
        for file, applied in failed:
            log.warning("%s: %s", file.site.name, applied.reason)
        return [file.site.name for file, _ in failed]

    with ThreadPoolExecutor(16) as pool:
        return [name for names in pool.map(release, by_port.values()) for name in names]


@contextmanager
def _stop_signals() -> Iterator[Event]:
    """A second signal changes nothing: the buildings must still be handed back."""
    stop, numbers = Event(), (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    heeded = [number for number in numbers if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in heeded}
    # A terminal sends Ctrl-C to the runs' processes too, which would crash. They inherit this thread's mask instead,
    # and are cancelled in good order. The idle thread is there to take the signal.
    Thread(target=stop.wait, daemon=True).start()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield stop
    finally:
        stop.set()
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in before.items():
            signal.signal(number, handler)


def _served_once(file: SiteFile) -> AbstractContextManager[object]:
    file.state_folder.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(file.state_folder / "serve.lock").acquire(timeout=0)
    except Timeout:
        raise PrecoolError(f'Another precool serve is running "{file.site.name}". Stop that one first.') from None

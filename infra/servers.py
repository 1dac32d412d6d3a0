"""The Prefect server and MLflow UI of `precool serve`: started as child processes, or found at a given address."""

import os
import re
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psutil

from ..data_contracts.errors import BadInputError, PrecoolError
from ..data_contracts.secrets import secret
from ..store.mirror import tracking

PREFECT_PORT, MLFLOW_PORT = 4200, 5000
EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
"""Each with the one at which this machine reaches it."""


@dataclass(frozen=True)
class Server:
    name: str
    url: str
    """For a browser."""
    api: str
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    process: "subprocess.Popen[bytes] | None" = None
    log: Path | None = None

    def is_up(self) -> bool:
        """One that wants another password is up: the first real call then says so."""
        with suppress(httpx.HTTPError, httpx.InvalidURL):
            answer = httpx.get(f"{self.api}/health", headers=self.headers, timeout=10, trust_env=self.process is None)
            return answer.is_success or answer.status_code == httpx.codes.UNAUTHORIZED
        return False

    def check_alive(self) -> None:
        if self.process and self.process.poll() is not None:
            raise PrecoolError(f"{self.name}'s server has stopped. See {self.log}.")


def prefect_at(url: str) -> Server:
    """The address of its API, where /api may be left off the end. Prefect Cloud's has the workspace after that."""
    if not url.startswith(("http://", "https://")):
        raise BadInputError("Prefect's address must start with http:// or https://, like http://127.0.0.1:4200.")
    url = url.rstrip("/")
    path = urlsplit(url).path
    root = url.removesuffix(path)
    if re.match("/account/[^/]+/workspace/", path):
        raise BadInputError(
            "That is a page of Prefect Cloud. Give the workspace's API address, which prefect config view shows: "
            "https://api.prefect.cloud/api/accounts/ACCOUNT/workspaces/WORKSPACE."
        )
    headers = {"Authorization": f"Bearer {secret('PREFECT_API_KEY')}"} if os.environ.get("PREFECT_API_KEY") else {}
    if cloud := re.fullmatch("/api/accounts/([^/]+)/workspaces/([^/]+)", path):
        page = f"{root.replace('//api.', '//app.')}/account/{cloud[1]}/workspace/{cloud[2]}"
        return Server("Prefect", page, url, headers)
    before, has_api, _ = f"{path}/".rpartition("/api/")
    return Server("Prefect", root + before, url, headers) if has_api else Server("Prefect", url, f"{url}/api", headers)


def mlflow_at(url: str) -> Server:
    return Server("MLflow", url.rstrip("/"), url.rstrip("/"))


def choose_port(host: str, wanted: int | None, usual: int, option: str) -> int:
    """The one that was asked for; else the usual one, or a free one if that is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in (usual, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server((host, port), family=family) as trial:
                return int(trial.getsockname()[1])
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
    raise BadInputError(f"Can't listen on {host}, port {wanted or usual} ({cause}). Give another {option} or --host.")


def prefect_server(workspace: Path, host: str, port: int) -> AbstractContextManager[Server]:
    home, url = workspace / "prefect", url_of(host, port)
    settings = {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"{url}/api",
        "PREFECT_UI_API_URL": "/api",
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),  # else it is unpacked in site-packages
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    }
    if password := os.environ.get("PREFECT_API_AUTH_STRING"):
        settings["PREFECT_SERVER_API_AUTH_STRING"] = password
    command = ["prefect", "server", "start", "--host", host, "--port", str(port)]
    return child(prefect_at(url), command, settings, home / "server.log")


def mlflow_server(workspace: Path, host: str, port: int) -> AbstractContextManager[Server]:
    """Only a view: runs write to the database themselves, and keep their artifacts in the workspace."""
    workspace.mkdir(parents=True, exist_ok=True)
    tracking.connect(workspace)
    settings = {
        "MLFLOW_BACKEND_STORE_URI": tracking.tracking_uri(workspace),  # not as an argument, which other users can see
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        **mlflow_names(host, port),
    }
    command = ["mlflow", "server", "--host", host, "--port", str(port), "--workers", "1", "--no-serve-artifacts"]
    command += ["--default-artifact-root", (workspace / "artifacts").as_uri()]
    return child(mlflow_at(url_of(host, port)), command, settings, workspace / "mlflow.log")


def mlflow_names(host: str, port: int) -> dict[str, str]:
    """MLflow's settings for the names that a browser reaches it by. Under any other it answers 403.

    By itself it takes only loopback for its own origin, even for a page that it has served.
    """
    if not (public := os.environ.get("MLFLOW_PUBLIC_NAME")) and host == "127.0.0.1":
        return {}  # which spares seconds of imports
    from mlflow.server.security_utils import get_allowed_hosts_from_env, get_default_allowed_hosts

    names = [host]
    if host in EVERY_ADDRESS:
        own = (it for each in psutil.net_if_addrs().values() for it in each)
        names = [socket.gethostname(), *(it.address for it in own if it.family in (socket.AF_INET, socket.AF_INET6))]
    origins = [url_of(name.lower(), port) for name in names]
    if public:
        if not re.fullmatch(r"[\w.-]+(:\d+)?", public):
            raise BadInputError("MLFLOW_PUBLIC_NAME must be the proxy's name alone, like mlflow.example.com.")
        origins.append(f"https://{public.lower()}")
    hosts = [*(get_allowed_hosts_from_env() or get_default_allowed_hosts()), *(urlsplit(it).netloc for it in origins)]
    origins += filter(None, [os.environ.get("MLFLOW_SERVER_CORS_ALLOWED_ORIGINS")])
    return {"MLFLOW_SERVER_ALLOWED_HOSTS": ",".join(hosts), "MLFLOW_SERVER_CORS_ALLOWED_ORIGINS": ",".join(origins)}


def url_of(host: str, port: int) -> str:
    reached = EVERY_ADDRESS.get(host, host)
    return f"http://[{reached}]:{port}" if ":" in reached else f"http://{reached}:{port}"


@contextmanager
def child(server: Server, module: list[str], settings: Mapping[str, str], log: Path) -> Iterator[Server]:
    log.parent.mkdir(parents=True, exist_ok=True)
    python = [sys.executable, "-P", "-m"]
    with log.open("ab") as output:
        process = subprocess.Popen(
            [*python, f"{__package__}.supervisor", *python, *module],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            cwd=log.parent,
            env={**os.environ, **settings},
            start_new_session=True,  # Ctrl-C is for us: the server must live to record how the runs ended
        )
    try:
        yield replace(server, process=process, log=log)
    finally:
        process.communicate()

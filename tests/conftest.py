import asyncio
import json
import os
import runpy
import shutil
import socket
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import certifi
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
SUPPORT = ROOT / "tests/support"


class _RootIsAFolder:
    """The root has an `__init__.py`, which pytest would import under the folder's name, be that `precool-main`."""

    def pytest_collect_directory(self, path, parent):
        return pytest.Dir.from_parent(parent, path=path) if path.resolve() == ROOT else None


def pytest_configure(config):
    config.pluginmanager.register(_RootIsAFolder())  # a hook of this file would be asked only about tests/
    config.add_cleanup((folder := TemporaryDirectory()).cleanup)
    _spare_idle_work(folder.name)


def _spare_idle_work(folder):
    """Here, and in the processes that tests start. Prefect and Dask read their settings when they are imported."""
    runpy.run_path(str(SUPPORT / "sitecustomize.py"))
    # Each HTTP client loads all the root certificates that it is given, and no test speaks TLS to the world.
    one_root = Path(folder, "root.pem")
    one_root.write_text("".join(certifi.contents().partition("-----END CERTIFICATE-----\n")[:2]))
    os.environ |= {
        "SSL_CERT_FILE": str(one_root),
        "PYTHONPATH": os.pathsep.join(filter(None, [str(SUPPORT), os.environ.get("PYTHONPATH")])),
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
        "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
        "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
    }


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the repository."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real data in ../shared/data, which can't be redistributed")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _own_state(tmp_path_factory):
    """No test reaches the developer's servers, workspace or home folder."""
    from precool.flows.workspace import keep_state_in

    for name in ("PRECOOL_HOME", "PREFECT_HOME", "PREFECT_API_URL", "PREFECT_API_KEY", "MLFLOW_TRACKING_URI"):
        os.environ.pop(name, None)
    for name in ("PRECOOL_STORE_URL", "PREFECT_API_AUTH_STRING"):
        os.environ.pop(name, None)
    keep_state_in(tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """The address of a real Prefect server's API. Commands use it in place of starting their own."""
    from precool.infra.orchestration import local_server, send_what_is_queued

    with pytest.MonkeyPatch.context() as patch, ExitStack() as stack:
        with patch.context() as own:
            own.setenv("PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED", "false")  # it has no automations to look after
            url = stack.enter_context(local_server(tmp_path_factory.mktemp("prefect")))()
        patch.setenv("PREFECT_API_URL", url)
        yield url
        send_what_is_queued()


@pytest.fixture(scope="session")
def with_mlflow(tmp_path_factory):
    """Give a folder's workspace an empty MLflow database, which takes seconds to make anew."""
    from precool.store.mirror.tracking import connect

    empty = tmp_path_factory.mktemp("mlflow")
    connect(empty)

    def give(folder):
        (folder / ".precool").mkdir(parents=True)
        shutil.copy(empty / "mlflow.db", folder / ".precool")
        return folder

    return give


@dataclass(frozen=True)
class Finished:
    code: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)


@pytest.fixture
def precool(capfd):
    """Run the command in this process, which saves importing the stack again: precool("run", site, "--json")."""
    from precool.cli.main import main

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(
            executable_path=chromium, args=[*quiet, "--no-first-run", "--disable-sync"]
        )
        yield launched
        launched.close()


@dataclass(frozen=True)
class Asked:
    path: str
    query: dict
    headers: dict


class Web(ThreadingHTTPServer):
    """Stands in for a service. `answer(asked)` gives a body, or (status, body, headers); a list of bytes trickles."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.asked, self.answer = f"http://127.0.0.1:{self.server_port}", [], lambda asked: (404, "", {})

    def handle_error(self, *_):
        if not isinstance(sys.exception(), ConnectionError):  # the client has given up
            super().handle_error(*_)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        self.server.asked.append(asked := Asked(address.path, dict(parse_qsl(address.query)), dict(self.headers)))
        answer = self.server.answer(asked)
        status, body, headers = answer if isinstance(answer, tuple) else (200, answer, {})
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        for part in body if isinstance(body, list) else [body]:
            self.wfile.write(part.encode() if isinstance(part, str) else part)
            time.sleep(0.05 * isinstance(body, list))

    def log_message(self, *_):
        pass


@pytest.fixture
def web(monkeypatch):
    """A server on loopback. It is also the proxy for every other host, so that no request can leave the machine."""
    with Web() as server:
        for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
            for spelling in (name, name.upper()):
                monkeypatch.setenv(spelling, "127.0.0.1" if name == "no_proxy" else server.url)
        monkeypatch.delenv("OPEN_METEO_API_KEY", raising=False)
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def serve_stock_bacnet():
    return _stock_bacnet


@pytest.fixture
def stock_bacnet():
    with _stock_bacnet() as device:
        yield device


@contextmanager
def _stock_bacnet():
    """A controller made of bacpypes3's own parts alone. Its /32 address leaves it nowhere to broadcast to."""
    from bacpypes3.basetypes import DailySchedule, DateRange, DeviceObjectPropertyReference
    from bacpypes3.ipv4.app import NormalApplication
    from bacpypes3.local.analog import AnalogInputObject, AnalogValueObjectCmd
    from bacpypes3.local.device import DeviceObject
    from bacpypes3.local.schedule import ScheduleObject
    from bacpypes3.pdu import IPv4Address
    from bacpypes3.primitivedata import Real

    async def start():
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        own = DeviceObject(objectIdentifier="device,599", objectName="controller")
        app = NormalApplication(own, IPv4Address(f"127.0.0.1/32:{port}"))
        setpoint, heartbeat = (
            AnalogValueObjectCmd(objectIdentifier=f"analog-value,{n}", objectName=units, presentValue=now, units=units)
            for n, now, units in ((1, 23.0, "degrees-celsius"), (2, 0.0, "no-units"))
        )
        sensor = AnalogInputObject(
            objectIdentifier="analog-input,1", objectName="zone", presentValue=23.0, units="degrees-celsius"
        )
        reference = DeviceObjectPropertyReference(objectIdentifier="analog-value,1", propertyIdentifier="present-value")
        schedule = ScheduleObject(
            objectIdentifier="schedule,1",
            objectName="schedule",
            presentValue=Real(23),
            scheduleDefault=Real(23),
            effectivePeriod=DateRange(startDate=(0, 1, 1, 1), endDate=(254, 12, 31, 2)),
            weeklySchedule=[DailySchedule(daySchedule=[])] * 7,
            exceptionSchedule=[],
            listOfObjectPropertyReferences=[reference],
        )
        for point in (setpoint, heartbeat, sensor, schedule):
            app.add_object(point)
        await app.normal.server._local_transport_ready.wait()
        return app, SimpleNamespace(
            address=f"127.0.0.1:{port}",
            setpoint=setpoint,
            heartbeat=heartbeat,
            schedule=schedule,
            add=lambda kind, name, **more: asyncio.run_coroutine_threadsafe(add(kind, name, more), loop).result(),
            commands=lambda: {n: slot.real for n, slot in enumerate(setpoint.priorityArray, 1) if slot.null is None},
        )

    async def add(kind, name, more):
        app.add_object(kind(objectIdentifier=name, objectName=name, **more))

    async def stop():
        app.normal.close()
        await asyncio.sleep(0.001)

    loop = asyncio.new_event_loop()
    app, device = loop.run_until_complete(start())
    (thread := Thread(target=loop.run_forever, daemon=True)).start()
    yield device
    asyncio.run_coroutine_threadsafe(stop(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


@pytest.fixture
def weather_answer():
    """Makes a `web.answer` in Open-Meteo's shape from `values(variable, times)`."""
    import pandas as pd

    def make(values):
        def answer(asked):
            times = pd.date_range(asked.query["start_date"], asked.query["end_date"] + " 23:00", freq="1h", tz="UTC")
            hourly = {variable: values(variable, times) for variable in asked.query["hourly"].split(",")}
            return json.dumps(
                {"utc_offset_seconds": 0, "hourly": {"time": [int(t.timestamp()) for t in times]} | hourly}
            )

        return answer

    return make


@pytest.fixture
def standard_plan(weather_answer):
    """Makes a `web.answer` of Open-Meteo as it is at `now` for a key below the Professional plan."""
    import pandas as pd

    def make(now, kept_days=92):
        def answer(asked):
            if asked.path == "/v1/archive" or "previous_day" in asked.query["hourly"]:
                reason = "This API endpoint requires the API Professional or Enterprise plan"
                return 403, json.dumps({"error": True, "reason": reason}), {}
            if pd.Timestamp(asked.query["start_date"], tz="UTC") < now.normalize() - pd.Timedelta(days=93):
                return 400, json.dumps({"error": True, "reason": "Parameter 'start_date' is out of allowed range"}), {}
            oldest = now - pd.Timedelta(days=kept_days)
            return weather_answer(lambda variable, times: [20 if time >= oldest else None for time in times])(asked)

        return answer

    return make

"""The reference office behind real sockets, on a clock that the test moves. Steps are called without Prefect."""

import json
import os
import re
import shutil
import signal
import traceback
from contextlib import ExitStack, contextmanager
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pandas as pd
import pytest

from precool.connectors.equipment.bacnet.discovery import discover
from precool.connectors.equipment.bacnet.proposal import propose
from precool.control.logbook import Logbook, open_logbook
from precool.control.release import release
from precool.data_contracts.day import Schedule
from precool.data_contracts.site_file.load import load_site
from precool.data_contracts.site_file.points import Station
from precool.engine.rehearsal import reference_controller, simulated_floors, write_floors_site, write_sites
from precool.infra.resident import Resident
from precool.simulators.device.served import serve, serve_floors
from precool.simulators.reference import ZONE as OFFICE
from precool.store.context import open_site
from precool.store.plans import Plan
from precool.tasks.actions.effect import Operator
from precool.tasks.dispatch import dispatch, fall_back
from precool.tasks.ingest import sources as ingest
from precool.tasks.optimize.day_ahead import optimize_for
from precool.tasks.retrain import versions
from precool.tasks.run import Provenance, Run
from precool.tasks.step import as_function, take_step
from precool.tasks.validate import validate

ZONE = "America/New_York"
DAY, MONDAY = date(2018, 7, 21), date(2018, 7, 23)
HOUR = pd.Timedelta(hours=1)


class Rig:
    def __init__(self, folder, device):
        self.folder, self.device, self.controller = folder, device, device.controller
        self.site, self.now = folder / "site.toml", device.controller.now
        self.midnight = self.now.floor("h") + HOUR

    def use(self, protocol, *, heartbeat=True, replan=False, write=True):
        text = (self.folder / f"{protocol}.toml").read_text().replace(f"rehearsal-{protocol}", "rig")
        text = re.sub(r'address = ".*"', f'address = "{getattr(self.device, protocol + "_address")}"', text)
        text = text.replace("write = false", f"timeout_s = 2\nreplan = {replan}\nwrite = {write}".lower())
        self.site.write_text(text if heartbeat else re.sub(r"heartbeat = .*\n", "", text))
        return self

    def dated(self):
        return self.use("bacnet", heartbeat=False).edit('object = "analog-value,1"', 'object = "schedule,1"')

    def edit(self, old, new):
        assert old in self.site.read_text()
        self.site.write_text(self.site.read_text().replace(old, new))
        return self

    def without_trend_files(self):
        text = self.site.read_text()
        self.site.write_text(text.partition("[trends]")[0] + "[prices]" + text.partition("[prices]")[2])
        return self

    def at(self, hours):
        """A few seconds past so many hours after the day's midnight."""
        self.now = max(self.now, self.midnight + hours * HOUR + pd.Timedelta(seconds=5))
        self.device.advance(self.now)
        return self

    def export(self):
        """Bring the trend file up to date, which is quicker than a step in every hour."""
        self.controller.trends.rename(columns={OFFICE: "office"}).to_csv(self.folder / "trends.csv", index_label="time")
        return self

    @contextmanager
    def open(self):
        with open_site(load_site(self.site)) as context:
            self.now += pd.Timedelta(seconds=1)
            context.clock = lambda: self.now
            yield context

    def give(self, setpoints_c, day=DAY, status="learning"):
        """Store a plan that no model made."""
        with self.open() as context:
            schedule = Schedule(day, status, "A test.", pd.Series(setpoints_c, context.site.steps(day), dtype=float))
            context.store.plans.add(Plan(schedule))
        return self

    def run(self, day=DAY, stage=as_function, in_backfill=False):
        with self.open() as context:
            run = Run.start(context, day, in_backfill)
            found = Provenance()
            try:
                sources = ingest.ingest_trends, ingest.ingest_weather, ingest.ingest_prices
                read = [stage(source.__name__, source)(run) for source in sources]
                inputs, found = stage("validate", validate)(run, *read)
                update, found = stage("retrain", versions.retrain_champion)(run, inputs, found)
                version, found = stage("promote", versions.promote_candidate)(run, inputs, update, found)
                return stage("dispatch", dispatch)(run, stage("optimize", optimize_for)(run, inputs, version), found)
            except Exception as cause:
                return fall_back(run, cause, found)

    def step(self, stage=as_function, resume=False):
        with open_logbook(load_site(self.site)) as book:
            self.now += pd.Timedelta(seconds=1)
            book.clock = book.context.clock = lambda: self.now
            if resume:
                book.control.end(("released",), self.now)
            return take_step(book, stage)

    def loop(self):
        return Loop(self)

    @property
    def operator(self):
        return Operator(load_site(self.site), "operator", lambda: self.now)

    def release(self, by_hand=True):
        with self.open() as context:
            return release(Logbook(context), "Asked for.", by_hand=by_hand)

    def stored(self, ask):
        with self.open() as context:
            return ask(context.store)

    @property
    def trends(self):
        """As the next run would read them."""
        with self.open() as context:
            return ingest.ingest_trends(Run.start(context, DAY), until=context.site.step_at(self.now)).frame

    @property
    def log(self):
        return [write for write in self.stored(lambda store: store.control.writes()) if write.action != "heartbeat"]

    @property
    def incidents(self):
        return self.stored(lambda store: store.control.incidents())

    @property
    def is_free(self):
        return self.controller.slots_c == [None] * 16 and self.controller.register_c == 23

    def in_process(self, work):
        """Start `work` in a copy of this process. What comes back waits for it, and gives its exit code."""
        if not (pid := os.fork()):
            try:
                signal.alarm(120)
                work()
            except BaseException:
                traceback.print_exc()
                os._exit(1)
            os._exit(0)
        return lambda: os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


class Loop:
    def __init__(self, rig):
        self.rig, self.resident = rig, Resident(load_site(rig.site), clock=lambda: rig.now)

    def until(self, hours, minutes=0):
        """Tick in every minute up to that one."""
        rig, end = self.rig, self.rig.midnight + pd.Timedelta(hours=hours, minutes=minutes)
        self.resident.tick()
        while rig.now < end:
            rig.now = rig.now.floor("min") + pd.Timedelta(seconds=61)
            rig.device.advance(rig.now)
            self.resident.tick()
        return self.resident.last


@contextmanager
def _rig(folder, fahrenheit=False, day=DAY):
    midnight = pd.Timestamp(day, tz=ZONE).tz_convert("UTC")
    controller = reference_controller(midnight - HOUR + pd.Timedelta(seconds=5), ZONE, history_days=14)
    controller.office.environment = controller.office.environment.iloc[: 24 * 20]
    with serve(controller, fahrenheit=fahrenheit) as device:
        if not folder.exists():
            write_sites(folder, device)
        yield Rig(folder, device)


@pytest.fixture
def rig(tmp_path):
    """At 23:00 on the eve of 21 July, with no model."""
    with _rig(tmp_path / "site") as made:
        yield made


@pytest.fixture
def make_rig(tmp_path):
    """The same in °F, or on the eve of another day."""
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(_rig(tmp_path / "site", **settings))


@pytest.fixture(scope="session")
def _fitted(tmp_path_factory):
    with _rig(tmp_path_factory.mktemp("fitted") / "site") as made:
        assert made.use("bacnet").run().plan.schedule.status == "optimized"
        return made.folder


@pytest.fixture
def fitted(_fitted, tmp_path):
    """The same, with 21 July planned."""
    with _rig(shutil.copytree(_fitted, tmp_path / "site")) as made:
        yield made


class Office(Rig):
    """Zones behind a router, whose site file `discover` has written."""

    def __init__(self, folder, network):
        self.folder, self.device, self.floors, self.router = folder, network, network.floors, network.router
        self.site, self.now = write_floors_site(folder, network.floors), network.floors.now
        self.midnight = self.now.floor("h") + HOUR

    def give(self, cooling_c, heating_c, day=MONDAY):
        with self.open() as context:
            planned = {loop.column: cooling_c if loop.side == "cooling" else heating_c for loop in context.site.loops}
            frame = pd.DataFrame(planned, context.site.steps(day), dtype=float)
            context.store.plans.add(Plan(Schedule(day, "learning", "A test.", frame)))
        return self

    @property
    def commands(self):
        """Each controller's cooling and heating, at Precool's priority."""
        return [(it.slots_c["cooling"][11], it.slots_c["heating"][11]) for it in self.floors.controllers]


@contextmanager
def _office(folder, zones, history_days):
    eve = pd.Timestamp(MONDAY, tz=ZONE).tz_convert("UTC") - HOUR + pd.Timedelta(seconds=5)
    floors = simulated_floors(eve, ZONE, zones, history_days)
    floors.building.environment = floors.building.environment.iloc[: 24 * (history_days + 6)]
    with serve_floors(floors) as network:
        yield Office(folder, network)


@pytest.fixture
def make_office(tmp_path):
    with ExitStack() as stack:
        yield lambda zones, history_days=1: stack.enter_context(_office(tmp_path / "site", zones, history_days))


@pytest.fixture(scope="session")
def _discovered(tmp_path_factory):
    with _office(tmp_path_factory.mktemp("discovered") / "site", 6, 1) as made:
        found = discover(Station.of(made.device.address), None, 0.5)
        return made.device.address, propose(found, made.device.address, ["cooling", "heating"]).tables


@pytest.fixture
def office(make_office, _discovered):
    """Five zones on one floor and one on another, live, at 23:00 on the eve of a Monday in July."""
    made, (address, tables) = make_office(6), _discovered
    tables = tables.replace(address, made.device.address).replace("write = false", "timeout_s = 1\nwrite = true")
    made.site.write_text(made.site.read_text() + tables)
    return made


@pytest.fixture
def receiver(monkeypatch):
    """A webhook on loopback, with the `table` of keys that dispatches to it."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append((self.headers, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            self.send_response(server.statuses.pop(0) if server.statuses else 204)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("PRECOOL_WEBHOOK_TOKEN", "hunter2")
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.posts, server.statuses = [], []
        server.table = f'to = "webhook"\nurl = "http://127.0.0.1:{server.server_port}/in"\nwrite = true\ntimeout_s = 2'
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()

"""`precool serve` as a process, with a device behind a real socket."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import timedelta
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest

from precool.control.logbook import Logbook
from precool.data_contracts.day import Schedule
from precool.data_contracts.site_file.load import load_site
from precool.store.context import open_site
from precool.store.database.address import store_url
from precool.store.plans import Plan
from precool.store.site_store import Store
from precool.tasks.step import take_step

SLUG = "rehearsal-bacnet"


@contextmanager
def serving(site, *options):
    env = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT", "MLFLOW"))}
    command = [Path(sys.executable).with_name("precool"), "serve", site, *options, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=env, cwd=site.parent, start_new_session=True) as process:
        try:
            yield process, json.loads(process.stdout.readline())
        finally:
            for child in psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []:
                child.kill()
            process.kill()


def stop(process, number):
    children = psutil.Process(process.pid).children(recursive=True)
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # a terminal signals the whole group
    assert process.wait(120) == 0
    assert process.stdout.read() == b""
    assert [child for child in children if child.is_running() and child.status() != psutil.STATUS_ZOMBIE] == []


def is_a_run(process):
    with suppress(psutil.NoSuchProcess):
        return "prefect.engine" in process.cmdline()


def give(context, day):
    setpoints_c = pd.Series(23.5, context.site.steps(day))
    context.store.plans.add(Plan(Schedule(day, "learning", "A test.", setpoints_c)))


def test_it_takes_over_from_a_crash_catches_up_heeds_a_pause_outlives_its_servers_and_hands_the_building_back(
    precool, device, with_mlflow, until, ended_runs, tmp_path
):
    site = with_mlflow(tmp_path / "site") / "bacnet.toml"
    site.write_text(site.read_text().replace("write = false", "write = true\nreplan = false"))
    file, today = load_site(site), pd.Timestamp.now(device.controller.timezone).date()
    with open_site(file) as context:  # three days ago, and its command is still there
        context.clock = lambda: pd.Timestamp.now("UTC") - pd.Timedelta(days=3)
        give(context, today - timedelta(2))
        give(context, today - timedelta(3))
        assert take_step(Logbook(context)).state == "applied"
    assert 23.5 in device.controller.slots_c

    with serving(site, "--prefect-port", "0", "--mlflow-port", "0", "--console-port", "0") as (process, shown):
        assert shown["deployments"] == [f"daily/{SLUG}", f"backfill/{SLUG}", f"step/{SLUG}"]
        assert shown["drift_urls"] == {SLUG: f"{shown['mlflow_url']}/#/models/{SLUG}-L3?workflowType=machine_learning"}
        listening = [
            connection.laddr.ip
            for child in psutil.Process(process.pid).children(recursive=True)
            for connection in child.net_connections()
            if connection.status == psutil.CONN_LISTEN
        ]
        assert set(listening) == {"127.0.0.1"}
        for url in (shown["prefect_url"], shown["mlflow_url"]):
            assert "<html" in httpx.get(url, follow_redirects=True, timeout=60).text
        api = f"{shown['prefect_url']}/api"
        for flow in ("daily", "step"):
            (schedule,) = httpx.get(f"{api}/deployments/name/{flow}/{SLUG}", timeout=60).json()["schedules"]
            assert schedule["schedule"]["timezone"] == device.controller.timezone

        wanted = {f"{SLUG} {today - timedelta(1)}", f"{SLUG} {today}", f"{SLUG} step"}
        until(lambda: wanted <= {run["name"] for run in ended_runs(api)})
        models = httpx.get(f"{shown['mlflow_url']}/api/2.0/mlflow/registered-models/search", timeout=60).json()
        assert f"{SLUG}-L3" in [model["name"] for model in models["registered_models"]]
        until(lambda: device.controller.slots_c != [None] * 16)

        deployment = httpx.get(f"{api}/deployments/name/step/{SLUG}", timeout=60).json()
        schedule = f"{api}/deployments/{deployment['id']}/schedules/{deployment['schedules'][0]['id']}"
        httpx.patch(schedule, json={"active": False}, timeout=60).raise_for_status()
        until(lambda: device.controller.slots_c == [None] * 16)
        assert "paused in Prefect" in precool("status", site).stdout
        httpx.patch(schedule, json={"active": True}, timeout=60).raise_for_status()
        until(lambda: device.controller.slots_c != [None] * 16)

        (group,) = httpx.get(f"{shown['console_url']}/api/sites/{SLUG}", timeout=60).json()["groups"]
        assert 15 < group["indoor_temp_c"] < 35

        ports = httpx.URL(api).port, httpx.URL(shown["console_url"]).port
        for child in psutil.Process(process.pid).children(recursive=True):
            if any(it.laddr.port in ports for it in child.net_connections()):
                child.kill()
        site.write_text(site.read_text().replace("priority = 12", "priority = 11"))
        until(lambda: device.controller.slots_c[10])
        stop(process, signal.SIGTERM)
    assert device.controller.slots_c == [None] * 16
    with closing(Store(store_url(file), file.site)) as store:
        assert [store.plans.of(today - timedelta(n)).schedule.status for n in (1, 0)] == ["optimized"] * 2
        whys = [write.why for write in store.control.writes() if write.action != "heartbeat"]
    assert (whys[1], whys[-1]) == ("The service started.", "The service stopped.")
    assert not [why for why in whys if str(today - timedelta(1)) in why]


def test_it_uses_servers_that_are_running_past_a_proxy_outlives_a_killed_run_and_stops_on_ctrl_c(
    precool, device, prefect_server, web, until, tmp_path, monkeypatch
):
    site = tmp_path / "site/bacnet.toml"
    site.write_text(site.read_text().partition("[dispatch]")[0])
    sent = site.parent / f"schedules/{pd.Timestamp.now(device.controller.timezone).date()}.csv"
    web.answer = lambda asked: "OK"
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "example.invalid")
    with ExitStack() as stack:
        with open_site(site):  # so that today's run, which was missed, can't finish
            options = "--prefect-url", prefect_server, "--mlflow-url", web.url
            process, shown = stack.enter_context(serving(site, *options))
            assert (f"{shown['prefect_url']}/api", shown["mlflow_url"]) == (prefect_server, web.url)
            (run,) = until(lambda: [child for child in psutil.Process(process.pid).children() if is_a_run(child)])
            (console,) = set(psutil.Process(process.pid).children()) - {run}
            assert "console" in console.cmdline()
            run.kill()
        until(sent.exists)
        assert set(pd.read_csv(sent)["status"]) == {"fallback"}
        second = precool("serve", site)
        assert (second.code, "Another precool serve" in second.stderr) == (1, True)
        stop(process, signal.SIGINT)
    assert web.asked[0].path == "/health"
    assert {asked.headers["Host"] for asked in web.asked} == {web.url.removeprefix("http://")}  # none by the proxy
    deployment = httpx.get(f"{prefect_server}/deployments/name/daily/{SLUG}", trust_env=False, timeout=60).json()
    assert deployment["parameters"] == {"site_file": str(site)}


def test_what_keeps_it_from_starting_is_explained(precool, device, tmp_path, monkeypatch):
    site = tmp_path / "site/bacnet.toml"
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    assert "Give --prefect-url" in precool("deploy", site).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = precool("serve", site, "--prefect-port", taken.getsockname()[1], "--json")
    assert (done.code, "Give another --prefect-port" in done.json["error"]) == (2, True)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = precool("deploy", site, "--prefect-url", f"http://me:hush@127.0.0.1:{closed.getsockname()[1]}", "--json")
    assert (done.code, "does not answer" in done.stderr, "hush" in done.stderr + done.stdout) == (1, True, False)


def test_beyond_loopback_it_needs_a_password(precool, device, tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setattr("precool.infra.serve._start_servers", lambda *_: pytest.fail("it would have listened"))
    done = precool("serve", tmp_path / "site/bacnet.toml", "--host", "0.0.0.0")
    assert (done.code, "PREFECT_API_AUTH_STRING" in done.stderr) == (2, True)

"""The services of compose.yaml as plain processes: its own commands, settings and health checks, on loopback."""

import json
import os
import re
import secrets
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from pathlib import Path

import httpx
import pandas as pd
import psycopg
import pytest
import yaml

INFRA = Path(__file__).resolve().parents[2] / "infra"
COMPOSE = (INFRA / "compose.yaml").read_text()
BIN = Path(sys.executable).parent
SLUG = "rehearsal-bacnet"


def test_every_service_has_a_health_check_and_no_password_has_a_default():
    services = yaml.safe_load(COMPOSE)["services"]
    assert set(services) == {"postgres", "prefect", "mlflow", "worker", "console"}
    example = dict(re.findall(r"^(\w+)=(.*)$", (INFRA / "env.example").read_text(), re.MULTILINE))
    assert example == dict.fromkeys(re.findall(r"\$\{(\w+):\?", COMPOSE), "")
    for service in services.values():
        assert service["healthcheck"]["test"]
        assert all(port.startswith("${LISTEN_ON:-127.0.0.1}:") for port in service.get("ports", []))
        for name, value in service["environment"].items():
            if re.search("PASSWORD|SECRET|AUTH_STRING", name):
                assert re.fullmatch(r"(admin:)?\$\{\w+:\?[^}]*\}", value), name


def test_the_image_gets_every_source_folder():
    folders = {path.parent.name for path in INFRA.parent.glob("*/__init__.py")}
    assert folders <= set(
        re.findall(r"^!(\w+)(?:/\*\.py)?$", (INFRA / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    )


def on_this_machine(text, given, ports, folder):
    text = re.sub(r"\$\{(\w+):([-?])([^}]*)\}", lambda m: given[m[1]] if m[2] == "?" else given.get(m[1], m[3]), text)
    text = re.sub(r"0\.0\.0\.0|(?<=//)(prefect|mlflow)(?=:)", "127.0.0.1", text)
    text = re.sub(r"(?<=[:\"])(4200|5000|8080|8420)\b", lambda found: str(ports[found[0]]), text)
    return re.sub("/var/lib|/home/precool", str(folder), text.replace("--dir, /sites", f"--dir, {folder}")).replace(
        "/etc/precool", str(INFRA)
    )


@contextmanager
def started(service, log):
    program, *arguments = service["command"]
    with log.open("wb") as output:
        process = subprocess.Popen(
            [BIN / program, *arguments],
            env=service["environment"],
            cwd=log.parent,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    check = [sys.executable, "-I", "-S", *service["healthcheck"]["test"][2:]]

    def is_healthy():
        assert process.poll() is None
        return subprocess.run(check, capture_output=True, check=False).returncode == 0

    try:
        yield is_healthy
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        print(log.name, log.read_text()[-3000:])


@pytest.fixture
def services(postgres, free_port, until, tmp_path):
    """The worker's environment, and how to reach the console."""
    given = {name: secrets.token_hex() for name in re.findall(r"\$\{(\w+):\?", COMPOSE)} | {"MLFLOW_WORKERS": "1"}
    given["MLFLOW_PUBLIC_NAME"] = "mlflow.example.com"
    ports = {port: free_port() for port in ("4200", "5000", "8080", "8420")}
    described = yaml.safe_load(on_this_machine(COMPOSE, given, ports, tmp_path))["services"]
    outer = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT", "MLFLOW"))}
    image = dict(re.findall(r"([A-Z_]+)=(\w+)", (INFRA / "Dockerfile").read_text().rpartition("\nENV")[2]))
    for name, service in described.items():
        own = {key: str(value) for key, value in service["environment"].items()}
        service["environment"] = outer | image | own | postgres | {"PREFECT_HOME": str(tmp_path / f"{name}-home")}
    with ExitStack() as stack:
        prefect, mlflow = (
            stack.enter_context(started(described[name], tmp_path / f"{name}.log")) for name in ("prefect", "mlflow")
        )
        until(prefect)
        until(stack.enter_context(started(described["worker"], tmp_path / "worker.log")))
        until(mlflow)
        until(stack.enter_context(started(described["console"], tmp_path / "console.log")))
        console = {"url": f"http://127.0.0.1:{ports['8420']}", "password": given["CONSOLE_PASSWORD"]}
        yield described["worker"]["environment"], console


def test_schedule_fires_and_backfill_starts_through_the_deployments_on_postgresql(
    services, device, postgres, until, ended_runs, tmp_path
):
    services, console = services
    site, zone = tmp_path / "site/bacnet.toml", device.controller.timezone
    text, today = site.read_text().partition("[dispatch]")[0], pd.Timestamp.now(zone).date()
    days = [str(today + timedelta(n)) for n in (-1, 0, 1)]
    api, mlflow = services["PREFECT_API_URL"], f"{services['MLFLOW_TRACKING_URI']}/api/2.0/mlflow"
    prefect_user = tuple(services["PREFECT_API_AUTH_STRING"].split(":"))
    assert httpx.post(f"{api}/flow_runs/filter", timeout=60).status_code == 401
    assert httpx.get(f"{mlflow}/registered-models/search", timeout=60).status_code == 401

    for lead in ("10s", "45s", "180s"):  # on a busy machine the minute may be past by the time it is registered
        due = (pd.Timestamp.now(zone) + pd.Timedelta(lead)).ceil("min")
        site.write_text(f'plan_at = "{due:%H:%M}"\n{text}')
        done = subprocess.run(
            [BIN / "precool", "deploy", site, "--json"], env=services, capture_output=True, check=False
        )
        assert done.returncode == 0, done.stderr
        runs = httpx.post(f"{api}/flow_runs/filter", json={}, auth=prefect_user, timeout=60).json()
        if due in [pd.Timestamp(run["expected_start_time"]) for run in runs]:
            break
    assert json.loads(done.stdout)["deployments"] == [f"daily/{SLUG}", f"backfill/{SLUG}"]
    form = httpx.get(f"{api}/deployments/name/backfill/{SLUG}", auth=prefect_user, timeout=60).json()
    assert form["entrypoint"] == "precool.flows.daily.backfill"
    assert form["parameter_openapi_schema"]["properties"]["first"]["format"] == "date"
    dates = {"parameters": {"first": days[0], "last": days[1]}}
    httpx.post(
        f"{api}/deployments/{form['id']}/create_flow_run", json=dates, auth=prefect_user, timeout=60
    ).raise_for_status()

    def both():
        runs = [run for run in ended_runs(api, prefect_user) if run["deployment_id"]]
        return len(runs) == 2 and runs

    (fired,) = [run for run in until(both) if run["auto_scheduled"]]
    assert (fired["name"], pd.Timestamp(fired["expected_start_time"])) == (f"{SLUG} {days[2]}", due)
    sent = pd.read_csv(site.parent / f"schedules/{days[2]}.csv")
    assert (len(sent), set(sent["status"])) == (24, {"optimized"})

    place = {name.removeprefix("PG").lower(): value for name, value in postgres.items()}
    for database, query, expected in (
        ("precool", "SELECT DISTINCT day::text FROM site_rehearsal_bacnet.plans ORDER BY 1", days),
        ("prefect", "SELECT name FROM deployment", [SLUG, SLUG]),
        ("mlflow", "SELECT name FROM registered_models ORDER BY 1", [f"{SLUG}-L{n}" for n in (1, 2, 3)]),
    ):
        with psycopg.connect(dbname=database, **place) as connection:
            assert [row[0] for row in connection.execute(query)] == expected
    assert not list(tmp_path.rglob("*.db"))

    with httpx.Client(auth=("admin", services["MLFLOW_TRACKING_PASSWORD"]), timeout=60) as client:
        champion = client.get(f"{mlflow}/registered-models/alias", params={"name": f"{SLUG}-L3", "alias": "champion"})
        version = champion.json()["model_version"]
        run = client.get(f"{mlflow}/runs/get", params={"run_id": version["run_id"]}).json()["run"]
        files = client.get(f"{mlflow}/artifacts/list", params={"run_id": version["run_id"]}).json()["files"]
        for origin, status in (("https://mlflow.example.com", 200), ("https://other.example.com", 403)):
            proxied, query = {"Host": "mlflow.example.com", "Origin": origin}, {"experiment_ids": ["1"]}
            assert client.post(f"{mlflow}/runs/search", json=query, headers=proxied).status_code == status
    assert run["info"]["run_name"] == days[2]
    assert 0 < {metric["key"]: metric["value"] for metric in run["data"]["metrics"]}["nrmse_L3"] < 0.5
    assert {"model", "schedule.csv"} <= {file["path"] for file in files}
    assert postgres["PGPASSWORD"] not in (tmp_path / "worker.log").read_text()

    with httpx.Client(base_url=console["url"], timeout=60) as client:
        assert client.get("/api/sites").status_code == 401
        client.post("/sign-in", data={"name": "admin", "password": console["password"]})
        assert [entry["slug"] for entry in client.get("/api/sites").json()["sites"]] == [SLUG]

"""The two promises to users: what a release stored opens and carries on, and its manual's programs still run.

Each release is taken from git's history and used on two sites. One is the demo. The other has files with bad
readings, no meter of cooling, a pinned model and a BACnet controller.
"""

import inspect
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import httpx
import pandas as pd
import pytest

RELEASES = ["268aca5"]
"""A new release is one more commit here."""

ROOT = Path(__file__).resolve().parents[2]
SITES = {"precool-demo": "demo", "street": "old-street"}
QUESTIONS = [("backfill", "--from", "2018-07-21", "--to", "2018-07-22"), ("rollback", "--list"), ("audit",)]
"""Commands that only tell what is stored, as both days have their plan."""
STREET = """to = "bacnet"
address = "{address}"
object = "analog-value,1"
priority = 12
write = true
[dispatch.points]
indoor_temp.Zone = "analog-input,1"
"""


@dataclass(frozen=True)
class Release:
    source: Path
    made: Path
    """What as_a_user.py left. Tests change only copies of it."""
    pool: str
    controller: object

    def examples(self, page):
        return re.findall(r"^```python\n(.*?)^```", (self.source / "docs" / page).read_text("utf-8"), re.M | re.S)

    def copy(self, site, to):
        return shutil.copytree(self.made / site, to / site)


@pytest.fixture(scope="module", params=RELEASES)
def source(request, tmp_path_factory):
    command = ["git", "-C", ROOT, "archive", "--format=zip", request.param]
    if not shutil.which("git") or (archive := subprocess.run(command, capture_output=True, check=False)).returncode:
        pytest.skip(f"needs commit {request.param} in git's history, which a shallow clone or a download lacks")
    folder = tmp_path_factory.mktemp(request.param) / "precool"
    ZipFile(BytesIO(archive.stdout)).extractall(folder)
    return folder


@pytest.fixture(scope="module")
def release(source, make_site, with_mlflow, serve_stock_bacnet, tmp_path_factory):
    made, pool = tmp_path_factory.mktemp("made"), source.parent.name
    with_mlflow(made / "precool-demo")
    street = make_site(made / "street", history_days=14)
    trends = street.read("trends")
    trends.loc["2018-07-19T10":"2018-07-19T13", "Zone"] = 1.0
    street.write("trends", trends)
    street.edit("Main <b>Street</b>", "Old Street")
    street.edit("unoccupied = 26", "unoccupied = 24")  # in band, so that the release commands it at any hour
    with serve_stock_bacnet() as controller:
        street.edit('to = "file"\n', STREET.format(address=controller.address))
        script = Path(__file__).with_name("as_a_user.py")
        done = subprocess.run(
            [sys.executable, "-P", script, json.dumps([str(source), pool, SITES, QUESTIONS])],
            cwd=made,
            env=os.environ | {"PYTHONPATH": f"{source.parent}{os.pathsep}{os.environ['PYTHONPATH']}"},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        yield Release(source, made, pool, controller)


def tables(folder):
    """Read without Precool, which would migrate them."""
    with closing(sqlite3.connect(folder / ".precool/sites" / SITES[folder.name] / "store.db")) as store:
        store.row_factory = sqlite3.Row
        names = store.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'alembic_version'")
        found = {}
        for (name,) in names.fetchall():
            keys = store.execute("SELECT group_concat(name) FROM pragma_table_info(?) WHERE pk", [name]).fetchone()[0]
            found[name] = list(map(dict, store.execute(f"SELECT * FROM {name} ORDER BY {keys}")))
        return found


def as_before(new, old):
    """`new` without the keys that have been added since `old`."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: as_before(value, old[key]) for key, value in new.items() if key in old}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return [as_before(*pair) for pair in zip(new, old, strict=True)]
    return new


@pytest.fixture
def mlflow_in():
    import mlflow

    def use(folder):
        mlflow.set_tracking_uri(f"sqlite:///{folder / '.precool/mlflow.db'}")
        return mlflow

    yield use
    mlflow.set_tracking_uri(None)


def assert_predicts_as_it_did(model, release, site):
    frame, expected = (pd.read_parquet(release.made / f"{site}.{name}.parquet") for name in ("frame", "predicted"))
    assert (len(expected), expected.notna().all(axis=None)) == (24, True)
    pd.testing.assert_frame_equal(model.predict(frame)[expected.columns], expected, check_freq=False, rtol=1e-5)


def test_release_left_rows_in_every_table_but_a_weather_services(release):
    stores = [tables(release.made / site) for site in SITES]
    assert [name for name in stores[0] if not any(store[name] for store in stores)] == ["forecasts"]


@pytest.mark.parametrize("way", ["store", "back-up"])
@pytest.mark.parametrize("site", SITES)
def test_site_opens_whole_and_its_next_day_starts_from_the_old_model(
    precool, release, site, way, with_mlflow, mlflow_in, tmp_path, monkeypatch
):
    from precool.models.version import RECIPES

    for recipe in RECIPES.values():
        monkeypatch.setattr(recipe, "fit", lambda *_: pytest.fail("it learns afresh"))
    if way == "store":
        folder = release.copy(site, tmp_path)
    else:
        folder = with_mlflow(tmp_path / site)
        done = precool("restore", release.made / f"{site}.zip", "--dir", folder)
        assert done.code == 0, done.stderr

    old_answers, old = json.loads((release.made / f"{site}.json").read_text()), tables(release.made / site)
    answers = [precool(command, folder, *options, "--json").json for command, *options in QUESTIONS]
    assert as_before(answers, old_answers) == old_answers
    assert [(day["status"] != "fallback", bool(day["settlement"])) for day in answers[0]["days"]] == [(True, True)] * 2
    # A migration that changes rows on purpose says here what it makes of them.
    assert as_before(tables(folder), old) == old
    mlflow = mlflow_in(folder)
    assert_predicts_as_it_did(mlflow.pyfunc.load_model(f"models:/{SITES[site]}-L1@champion"), release, site)

    done = precool("run", folder, "--date", "2018-07-23", "--json")
    assert (done.code, done.json["status"]) == (0, "optimized"), done.stderr
    new, model = tables(folder), done.json["model"]
    if pinned := old_answers[1]["pinned"]:
        assert (model["day"], model["digest"]) == (pinned["day"], pinned["digest"])
    else:
        learned = json.loads(new["versions"][-1]["description"])
        assert (model["day"], learned["day"], learned["parent_day"]) == ("2018-07-23", "2018-07-23", "2018-07-22")
    steps = [(row["source"], row["signal"], row["time"]) for row in new["readings"]]
    assert len(old["readings"]) <= len(steps) == len(set(steps))  # no old reading was taken for missing or changed
    champion = mlflow.MlflowClient().get_model_version_by_alias(f"{SITES[site]}-L3", "champion")
    assert (int(champion.version), champion.tags["day"]) == (1 if pinned else 3, model["day"])
    first = mlflow.get_run(mlflow.MlflowClient().get_model_version(f"{SITES[site]}-L3", "1").run_id).data
    assert (first.params["made_for_day"], first.metrics["RECENT_days"]) == ("2018-07-21", 7)


def test_command_that_the_release_left_in_the_controller_is_handed_back(precool, release, tmp_path):
    assert list(release.controller.commands()) == [12]
    done = precool("release", release.copy("street", tmp_path))
    assert (done.code, release.controller.commands()) == (0, {}), done.stderr


def test_deployments_still_lead_to_flows_that_take_their_parameters(release, prefect_server):
    from prefect.flows import load_flow_from_entrypoint

    only = {"work_pools": {"name": {"any_": [release.pool]}}}
    deployments = httpx.post(f"{prefect_server}/deployments/filter", json=only, timeout=60).json()
    flows = [load_flow_from_entrypoint(deployment["entrypoint"]) for deployment in deployments]
    assert {"daily", "backfill", "step"} <= {flow.name for flow in flows}
    for flow, deployment in zip(flows, deployments, strict=True):
        assert httpx.get(f"{prefect_server}/flows/{deployment['flow_id']}", timeout=60).json()["name"] == flow.name
        form = deployment["parameter_openapi_schema"]
        for given in (form["required"], form["properties"]):
            inspect.signature(flow.fn).bind(**dict.fromkeys(given))


def test_manuals_mlflow_example_loads_the_releases_model(release, mlflow_in):
    (example,) = release.examples("architecture.md")
    frame = pd.read_parquet(release.made / "precool-demo.frame.parquet")
    exec(example, names := {"mlflow": mlflow_in(release.made / "precool-demo"), "frame": frame})
    assert_predicts_as_it_did(names["model"], release, "precool-demo")


def test_manuals_notebook_examples_run(release, tmp_path, monkeypatch, capsys):
    release.copy("precool-demo", tmp_path)
    monkeypatch.chdir(tmp_path)
    exec("\n".join(release.examples("python.md")), names := {})
    printed = capsys.readouterr().out.splitlines()
    cool_kwh, warm_kwh, planned_kwh, saving = map(float, printed[-4:])
    schedule = names["schedule"]
    assert (0 < float(printed[0]) < 0.5, schedule.status, len(schedule.setpoint_c)) == (True, "optimized", 24)
    assert cool_kwh > warm_kwh > 0
    assert planned_kwh == pytest.approx(schedule.power_kw.sum())
    assert 0 < saving < 1


def test_manuals_simulator_example_runs(release, tmp_path, monkeypatch, capsys):
    for made, name in (("generated-prices.csv", "prices.csv"), ("typical-weather.csv", "weather.csv")):
        shutil.copy(release.made / "precool-demo" / made, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    exec("\n".join(release.examples("simulators.md")), {})
    days = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in days] == [f"{day:%F}" for day in pd.date_range("2018-07-21", periods=14)]
    assert all(float(line.split()[1]) > 0 for line in days)
    assert [any("drifted" in line for line in part) for part in (days[:8], days[8:])] == [False, True]

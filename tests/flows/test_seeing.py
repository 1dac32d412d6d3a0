"""What MLflow and Prefect show, and what pinning and pruning do to it."""

import csv
import json
import re
import threading
import time
from datetime import date
from pathlib import Path
from urllib.parse import parse_qsl
from xml.etree import ElementTree

import httpx
import numpy as np
import pandas as pd
import pytest

from precool.data_contracts.site_file.load import load_site
from precool.infra.catch_up import catching_up
from precool.store.context import open_site
from precool.store.database import pruning
from precool.store.mirror.drift import EXPERIMENT
from precool.store.mirror.tracking import artifacts, connect

SLUG = "main-b-street-b"


def run(precool, folder, day):
    done = precool("run", folder.site, "--date", f"2018-07-{day}", "--json")
    assert done.code == 0, done.stdout
    return done.json


def backfill(precool, folder, first, last, *more):
    done = precool("backfill", folder.site, "--from", f"2018-07-{first}", "--to", f"2018-07-{last}", *more, "--json")
    assert (done.code, "could not" in done.stderr, "not updated" in done.stderr) == (0, False, False), done.stderr
    return done.json["days"]


def mlflow(folder):
    return connect(folder.path / ".precool")


def champion(folder):
    return mlflow(folder).get_model_version_by_alias(f"{SLUG}-L1", "champion").tags["day"]


def charted(folder, name):
    client = mlflow(folder)
    (drift,) = client.search_runs([client.get_experiment_by_name(EXPERIMENT).experiment_id])
    assert drift.info.run_id in client.get_experiment_by_name(SLUG).tags["mlflow.note.content"]
    return sorted((point.step, point.value) for point in client.get_metric_history(drift.info.run_id, name))


def page(client):
    return client.get_registered_model(f"{SLUG}-L3").description


def picture(client):
    """The file that the drift page shows."""
    asked = dict(parse_qsl(re.search(r"!\[.*?]\(get-artifact\?(.*?)\)", page(client))[1]))
    return ElementTree.parse(artifacts(client, client.get_run(asked["run_uuid"])).download_artifacts(asked["path"]))


def run_of(folder, version):
    client = mlflow(folder)
    return client.get_run(client.get_model_version(f"{SLUG}-L3", version).run_id)


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_versions_carry_parameters_signature_and_data_and_are_scored_on_the_same_days(planned):
    from mlflow import pyfunc

    trends = planned.read("trends").loc[:"2018-07-21T23"]
    names = {"SP": "setpoint", "HVAC": "power", "Zone": "indoor_temp:Zone", "OAT": "outdoor_temp"}
    readings = trends.rename(columns=names).set_axis(pd.to_datetime(trends.index, utc=True))
    for version, day, parent, trained_on in ((1, 21, "nothing", 6), (2, 22, "2018-07-21", 7)):
        run, until = run_of(planned, version), f"2018-07-{day}T03:00:00+00:00"
        wanted = {"made_for_day": f"2018-07-{day}", "started_from": parent, "trained_until": until, "zones": "1"}
        assert wanted.items() <= run.data.params.items()
        (data,) = (it.dataset for it in run.inputs.dataset_inputs)
        assert (data.digest, json.loads(data.source)["until"]) == (run.data.tags["inputs_digest"][:32], until)

        model = pyfunc.load_model(f"{run.info.artifact_uri}/model")
        assert set(model.metadata.get_input_schema().input_names()) == set(names.values())
        assert model.metadata.get_output_schema().input_names() == ["indoor_temp:Zone", "power"]
        errors = []
        for end in range(len(readings) - 6 * 24, len(readings) + 1, 24):
            asked = readings.iloc[:end].copy()
            asked.loc[asked.index[-24:], ["power", "indoor_temp:Zone"]] = np.nan
            errors.append((model.predict(asked) - readings)["indoor_temp:Zone"].dropna())
        metrics = run.data.metrics
        assert (metrics["RECENT_days"], metrics["RECENT_days_trained_on"]) == (7, trained_on)
        assert metrics["RECENT_indoor_rmse_k"] == pytest.approx(rmse(errors), rel=0.01)
        assert metrics["RECENT_last_day_indoor_rmse_k"] == pytest.approx(rmse(errors[-1]), rel=0.01)
        assert f"{metrics['RECENT_indoor_rmse_k']:.3g}" in page(mlflow(planned))
        assert min(metrics).startswith("RECENT_")  # MLflow lists them in this order
    assert metrics["naive_indoor_rmse_k"] == pytest.approx(rmse(trends["Zone"].diff(24).iloc[-24:]))
    assert metrics["last_day_indoor_rmse_k"] == pytest.approx(metrics["indoor_rmse_k"], abs=1e-3)


def test_served_site_from_another_workspace_gets_its_past_and_its_drift(planned, with_mlflow, tmp_path, monkeypatch):
    first = with_mlflow(tmp_path / "first") / ".precool"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{first / 'mlflow.db'}")
    before = set(threading.enumerate())
    with catching_up([load_site(planned.site)]):
        for thread in set(threading.enumerate()) - before:
            if thread.name == "mlflow catch-up":
                thread.join()
    client = connect(first)
    experiment = client.get_experiment_by_name(SLUG)
    assert [run.info.run_name for run in client.search_runs([experiment.experiment_id])] == ["2018-07-22", "2018-07-21"]
    assert picture(client).find("{*}text").text == "Main <b>Street</b>, 2018-07-21 to 2018-07-22"
    links = re.findall(r"\((#/.*?)\)", experiment.tags["mlflow.note.content"] + page(client))
    assert links[0].startswith(f"#/models/{SLUG}-L3?")
    assert [link.endswith("workflowType=machine_learning") for link in links] == [True] * 6  # or MLflow shows traces


def test_drift_series_grow_by_the_day_and_follow_a_corrected_one(precool, planned):
    client = mlflow(planned)
    client.update_registered_model(f"{SLUG}-L3", f"{page(client)}The chiller was serviced.")
    days = backfill(precool, planned, 21, 23)
    assert picture(client).find("{*}text").text.endswith("2018-07-21 to 2018-07-23")
    assert (page(client).count("!["), page(client).endswith("-->\n\nThe chiller was serviced.")) == (1, True)
    assert charted(planned, "nrmse_L3") == [(n, day["nrmse"]["L3"]) for n, day in enumerate(days, 1)]
    assert charted(planned, "promoted") == [(1, 1), (2, 1), (3, 1)]
    assert charted(planned, "followed") == [(1, 0), (2, 0), (3, 0)]
    trends = planned.read("trends")
    trends.loc["2018-07-21T12":"2018-07-21T15", "Zone"] += [2.0, 2.1, 2.2]
    planned.write("trends", trends)
    corrected = [day["settlement"]["discomfort_kh"] for day in backfill(precool, planned, 21, 23)]
    assert corrected[0] > days[0]["settlement"]["discomfort_kh"]
    assert charted(planned, "discomfort_kh") == list(enumerate(corrected, 1))


def test_pinned_model_plans_until_unpinned_and_learning_goes_on_from_it(precool, planned, monkeypatch):
    monkeypatch.setattr("precool.tasks.retrain.review.NEWEST_VERSIONS", 1)
    assert precool("rollback", planned.site, "--json").json["pinned"]["day"] == "2018-07-21" == champion(planned)
    assert run(precool, planned, 22)["model"]["day"] == "2018-07-22"  # a day before the pin repeats
    pinned = run(precool, planned, 23)
    assert (pinned["model"]["day"], pinned["status"]) == ("2018-07-21", "optimized")
    assert "is pinned" in precool("status", planned.site).stdout
    assert charted(planned, "promoted")[-1] == (3, 0)

    assert precool("rollback", planned.site, "--unpin", "--json").json["pinned"] is None
    assert run(precool, planned, 24)["model"]["day"] == "2018-07-24" == champion(planned)
    # The month's first and the newest are scored anew. The one between must not keep a score of other days.
    scored = [run_of(planned, version).data.metrics for version in (1, 2, 3)]
    assert [(it["RECENT_days"], it["RECENT_indoor_rmse_k"] > 0) for it in scored] == [(7, True), (0, False), (7, True)]

    with open_site(planned.site) as context:
        assert (
            str(context.store.versions.load(context.store.plans.headings().popitem()[1].version).parent_day)
            == "2018-07-21"
        )
    assert run(precool, planned, 23)["schedule"] == pinned["schedule"]


def test_rollback_refuses_what_it_cannot_pin_and_a_pin_that_no_longer_fits_says_so(precool, planned):
    assert precool("rollback", planned.site, "--to", "2018-07-25").code == 2
    assert "in force" in precool("rollback", planned.site, "--list").stdout
    assert precool("rollback", planned.site, "--to", "2018-07-21").code == 0
    assert "no model earlier" in precool("rollback", planned.site).stderr
    planned.edit("[dispatch]", "[method]\nnetworks = 1\n[dispatch]")
    done = precool("run", planned.site, "--date", "2018-07-23", "--json")
    assert (done.code, "--unpin" in done.json["reason"]) == (3, True)


def test_pruning_keeps_records_settlement_and_recent_days_and_is_not_undone(precool, make_site, tmp_path, monkeypatch):
    folder = make_site(tmp_path / "site", date(2018, 7, 23), history_days=14)
    monkeypatch.setattr(pruning, "KEPT_DAYS", 1)
    days = backfill(precool, folder, 21, 25)

    def weights():
        found = mlflow(folder).search_model_versions(f"name = '{SLUG}-L1'")
        files = list((folder.path / ".precool").rglob("L1.safetensors"))
        return {version.tags["day"][-2:]: version.tags.get("weights") for version in found}, len(files)

    kept = {"21": None, "22": "pruned", "23": None, "24": None, "25": None}, 4
    assert weights() == kept
    assert precool("rollback", folder.site, "--to", "2018-07-22").code == 2
    assert backfill(precool, folder, 25, 25, "--again") == days[-1:]

    trends = folder.read("trends")
    trends.loc["2018-07-22T12":"2018-07-22T15", "HVAC"] += 1
    folder.write("trends", trends)
    before, after = days[1]["settlement"], backfill(precool, folder, 22, 25)[0]["settlement"]
    assert after["cost"] > before["cost"]
    assert after["baseline_cost"] == pytest.approx(before["baseline_cost"], rel=0.2)
    assert weights() == kept

    client = mlflow(folder)
    client.delete_registered_model(f"{SLUG}-L1")
    for day in client.search_runs([client.get_experiment_by_name(SLUG).experiment_id]):
        client.delete_run(day.info.run_id)
    backfill(precool, folder, 25, 25)
    assert weights()[0] == kept[0]


def test_prefects_log_tells_the_day_and_names_stay_text_in_its_artifact_plot_and_csv_files(
    precool, fresh, prefect_server
):
    name = "<script>[a](b) | *c*"
    fresh.edit("Main <b>Street</b>", name)
    fresh.edit('"Zone"', '"=1+1"')
    trends = fresh.read("trends").rename(columns={"Zone": "=1+1"})
    trends.loc["2018-07-20T10":"2018-07-20T13", "=1+1"] = 1.0
    fresh.write("trends", trends)
    planned = run(precool, fresh, 21)
    fresh.edit('"HVAC"', '"<img src=x>"')
    assert precool("backfill", fresh.site, "--from", "2018-07-22", "--to", "2018-07-22").code == 2

    def note(day):
        query = {"flow_runs": {"name": {"any_": [f"script-a-b-c 2018-07-{day}"]}}}
        (artifact,) = httpx.post(f"{prefect_server}/artifacts/filter", json=query).json()
        assert not set("<[") & set(re.sub("` .*? `", "", artifact["data"]))  # code is shown as it is
        return artifact["data"]

    for said in (name, "ranges: **flagged**", '"=1+1"', f"| 23:00 | {planned['schedule'][23]['setpoint_c']:.1f} |"):
        assert said in note(21)
    assert "got its baseline" in note(22)
    assert "<img src=x>" in note(22)
    query = {"flow_runs": {"name": {"any_": ["script-a-b-c backfill 2018-07-22 to 2018-07-22"]}}}
    assert httpx.post(f"{prefect_server}/flow_runs/count", json=query).json() == 1

    def log(day, last):
        query = {"flow_runs": {"name": {"any_": [f"script-a-b-c 2018-07-{day}"]}}}
        (flow_run,) = httpx.post(f"{prefect_server}/flow_runs/filter", json=query).json()
        for _ in range(100):
            entries = httpx.post(
                f"{prefect_server}/logs/filter", json={"logs": {"flow_run_id": {"any_": [flow_run["id"]]}}}
            )
            if last in (text := "\n".join(entry["message"] for entry in entries.json())):
                break
            time.sleep(0.2)
        return text

    told = log(21, "optimized: ")
    for said in (
        f"Read trends: {4 * (14 * 24 - 1):,} readings of ",
        "from 2018-07-07 00:00 to 2018-07-20 22:00. Missing: 0.",
        '"=1+1": 3 readings from 2018-07-20 10:00 to 2018-07-20 12:00 quarantined',
        "Trained a first model on 14 days of history, up to 2018-07-20 23:00.",
        f"and {100 * planned['nrmse']['L1']:.3g} % of its range in power.",
    ):
        assert said in told
    assert "<img src=x>" in log(22, "fallback: ")

    plots = list(Path(fresh.path, ".precool/artifacts").rglob("plan.svg"))
    assert [ElementTree.parse(plot).find("{*}text").text.startswith(name) for plot in plots] == [True, True]
    written = [*fresh.path.glob("schedules/*.csv"), *fresh.path.glob(".precool/artifacts/**/*.csv")]
    cells = [cell for path in written for row in csv.reader(path.read_text().splitlines()) for cell in row]
    assert "indoor_temp:=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]

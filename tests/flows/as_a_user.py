"""Use a release of Precool as its manual says, and leave in the present folder what it stored and answered.

test_releases.py runs this with the release on the path, so it may use only what every listed release documents.
"""

import json
import sqlite3
import sys
from contextlib import closing, redirect_stdout
from io import StringIO
from pathlib import Path

import pandas as pd

import precool
from precool.cli.main import main


def answer(*arguments, code=0):
    with redirect_stdout(StringIO()) as output:
        try:
            main([*arguments, "--json"])
        except SystemExit as stop:
            assert stop.code == code, output.getvalue()
    return json.loads(output.getvalue())


def predict(folder, slug):
    """The champion's prediction of the last stored day, with the frame that it was given."""
    import mlflow

    with closing(sqlite3.connect(f"{folder}/.precool/sites/{slug}/store.db")) as store:
        rows = pd.read_sql("SELECT * FROM readings WHERE source = 'trends'", store, parse_dates={"time": {"utc": True}})
    rows = rows[rows["time"].dt.year == 2018]  # early in an hour, `apply` has stored a reading of the present
    frame = rows.pivot(index="time", columns="signal", values="value").iloc[-72:].rename_axis(columns=None)
    frame.loc[frame.index[-24:], frame.filter(regex="^(power|cooling|indoor_temp)").columns] = None
    mlflow.set_tracking_uri(f"sqlite:///{Path(folder, '.precool/mlflow.db').absolute()}")
    frame.to_parquet(f"{folder}.frame.parquet")
    mlflow.pyfunc.load_model(f"models:/{slug}-L3@champion").predict(frame).to_parquet(f"{folder}.predicted.parquet")


if __name__ == "__main__":
    source, pool, sites, questions = json.loads(sys.argv[1])
    assert Path(precool.__file__).is_relative_to(source), f"{precool.__file__} is not the release"
    answer("demo", "--days", "2")
    answer("backfill", "street", "--from", "2018-07-21", "--to", "2018-07-22")
    answer("rollback", "street")
    answer("apply", "street", code=3)  # today has no plan, so the controller gets the baseline
    answer("deploy", "street", "--pool", pool)
    for folder, slug in sites.items():
        answers = [answer(command, folder, *options) for command, *options in questions]
        Path(f"{folder}.json").write_text(json.dumps(answers))
        answer("backup", folder, "--to", f"{folder}.zip")
        predict(folder, slug)

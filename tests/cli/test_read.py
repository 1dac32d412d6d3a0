import json

import pandas as pd
import pytest

FILE = "Report\nDate;Time;Node;Price [€/MWh]\n01/02/2024;00:00;A;1,5\n01/02/2024;00:00;B;2,5\n01/02/2024;01:00;B;-\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "prices.csv").write_text(FILE)
    return tmp_path / "prices.csv"


def test_json_has_the_column_its_unit_and_readings_in_utc(precool, file):
    done = precool(
        "read", file, "--timezone", "Europe/Paris", "--where", "node=b", "--layout", "date_order=dmy", "--json"
    )
    assert (done.code, done.json["column"], done.json["unit"]) == (0, "Price [€/MWh]", "EUR/MWh")
    assert done.json["readings"] == [{"time": "2024-01-31T23:00:00+00:00", "value": 2.5}]


def test_summary_shows_the_layout_and_what_was_skipped(precool, file):
    shown = precool("read", file, "--timezone", "UTC", "--where", "Node=B", "--layout", "date_order=dmy").stdout
    for part in ('separator = ";"', 'time = ["Date", "Time"]', "skipped 1 line above", 'missing: "-" (line 5)'):
        assert part in shown


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--timezone", "UTC"], "--layout date_order=dmy"),
        (["--timezone", "Paris"], "Europe/Paris"),
        (["--where", "Node"], "NAME=VALUE"),
        (["--layout", "date_ordr=dmy"], "date_order"),
    ],
)
def test_refusal_is_one_message_and_exit_code_2(precool, file, flags, said):
    done = precool("read", file, *flags)
    assert (done.code, done.stdout) == (2, "")
    assert said in done.stderr


def test_every_sample_export_is_read_to_its_manifests_answer(precool, shared):
    exports = shared / "data" / "exports"
    for entry in json.loads((exports / "manifest.json").read_text()):
        where = [flag for pair in entry["where"].items() for flag in ("--where", "=".join(pair))]
        done = precool(
            "read",
            exports / entry["path"],
            "--timezone",
            entry["timezone"],
            "--column",
            entry["column"],
            *where,
            "--json",
        )
        assert done.code == 0, done.stderr
        readings = pd.DataFrame(done.json["readings"])
        ends = {
            end: {"utc": readings["time"].iloc[at].replace("+00:00", "Z"), "value": readings["value"].iloc[at]}
            for end, at in (("first", 0), ("last", -1))
        }
        counts = {"valid_readings": len(readings), "distinct_times": readings["time"].nunique()}
        assert entry["expected"] == {**counts, "sum": pytest.approx(readings["value"].sum(), abs=1e-3), **ends}, entry[
            "path"
        ]
        assert done.json["unit"] == (None if "inferred" in entry["unit"] else entry["unit"].split()[0]), entry["path"]

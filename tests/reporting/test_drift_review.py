"""What a site's drift page in MLflow shows, from days whose every figure is known."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from math import hypot
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from precool.data_contracts.results import Scores
from precool.models.evaluation.drift import find_drift
from precool.models.evaluation.record import DayErrors
from precool.reporting.drift_review import WIDTH_PX, drift_charts, drift_page, drift_picture
from precool.simulators.reference import reference_site
from precool.store.mirror.registry import LONGEST_DESCRIPTION, Comparison, RecentScores
from precool.store.mirror.sync import DriftLinks
from precool.store.pins import Pin
from precool.store.plans import Summary
from precool.store.versions import Entry
from precool.tasks.retrain.review import _thresholds

SITE = reference_site("UTC")
SPAN = {"power": 50.0, "indoor_temp": 5.0}


def july(day):
    return date(2018, 7, 1) + timedelta(day - 1)


def planned(day, version=None, alerts=(), **scores):
    scores = {"indoor_rmse_k": day / 10, "nrmse_L1": day / 100} | scores
    return Summary(july(day), "optimized", "It pre-cools.", alerts, scores, july(version or day), datetime.min)


def fell_back(day):
    return Summary(july(day), "fallback", "The trends are stale.", (), {}, None, datetime.min)


DAYS = [
    planned(1),
    planned(2, naive_nrmse_L1=0.3, threshold_nrmse_L1=0.08, naive_indoor_rmse_k=1.5, threshold_indoor_rmse_k=0.5),
    planned(3, version=2, alerts=["Refused."]),
    planned(5, last_day_indoor_rmse_k=0.9, last_day_nrmse_L1=0.2, drift_found=1.0, alerts=["Drifted."]),
    planned(6, rolled_back=1.0, drift_found=0.0, alerts=["Drifted."]),
    planned(7, version=2),
    fell_back(8),
]
PINS = [Pin(Entry(2, july(2), "b"), july(7), july(8))]


def by_day(chart):
    return {it.name: {n + 1: it.values[n] for n in np.flatnonzero(np.isfinite(it.values))} for it in chart.series}


def test_errors_run_by_date_beside_the_threshold_and_a_simple_model_with_events_marked_above():
    indoor, power = drift_charts(DAYS, PINS)
    assert [label for _, label in power.axis.ticks] == [f"{day} Jul" for day in range(1, 9)]
    indoor, power = by_day(indoor), by_day(power)
    assert indoor["Precool"] == pytest.approx({1: 0.1, 2: 0.2, 3: 0.3, 5: 0.9, 6: 0.6, 7: 0.7})
    assert power.pop("Precool") == pytest.approx({1: 1, 2: 2, 3: 3, 5: 20, 6: 6, 7: 7})
    assert (indoor["threshold"], indoor["same hour yesterday"]) == ({2: 0.5}, {2: 1.5})
    assert (power.pop("threshold"), power.pop("same hour yesterday")) == ({2: 8}, {2: 30})
    marked = {"promoted": [1, 2, 5, 6], "refused": [3, 6], "pinned": [7], "drift": [5], "alert": [3, 5, 6, 8]}
    assert {name: list(days) for name, days in power.items()} == marked
    heights = {height for days in power.values() for height in days.values()}
    assert (len(heights), min(heights) > 30) == (5, True)


def test_picture_takes_the_pages_width_and_has_room_for_its_whole_legend():
    svg = ElementTree.fromstring(drift_picture(SITE, DAYS, PINS))
    last = svg.findall("{*}text")[-1]
    assert (svg.get("width"), svg.get("viewBox").split()[2], last.text) == (None, str(WIDTH_PX), "alert")
    assert int(last.get("x")) + 7 * len(last.text) < WIDTH_PX


def test_season_of_fallbacks_leaves_the_errors_on_the_chart():
    indoor, _ = drift_charts([planned(1), *map(fell_back, range(2, 200))], [])
    assert by_day(indoor)["Precool"] == {1: 0.1}


def page(days, indoor_k=(0.3, 0.2)):
    versions = [
        RecentScores(Entry(n, july(20 - n), str(n)), Scores({}, error, 10.0 + n), Scores({}, 2 * error, None), 7 - n)
        for n, error in enumerate(indoor_k)
    ]
    comparison = Comparison(7, pd.Timestamp(july(13), tz="UTC"), pd.Timestamp(july(20), tz="UTC"), versions)
    links = DriftLinks(*["x" * 200] * 4, {it.version: str(20 - it.version.id) for it in versions})
    return drift_page(SITE, "L3", days, comparison, links)


def test_page_lists_each_recent_alert_once_and_marks_the_better_version():
    lines = page(DAYS).replace("&emsp;", "").splitlines()
    assert [line for line in lines if line.startswith("- ")] == [
        "- 2018-07-08: It fell back. The trends are stale.",
        "- 2018-07-06: Drifted.",
        "- 2018-07-03: Refused.",
    ]
    assert lines[-2:] == [
        "| 20 | 2018-07-20 | 7 of 7 | 0.3 | **10** | 0.6 |  |",
        "| 19 | 2018-07-19 | 6 of 7 | **0.2** | 11 | **0.4** |  |",
    ]


def test_fullest_page_fits_mlflow_and_keeps_a_users_words_as_text():
    text = page([planned(day, alerts=[f"<img src={day}>" * 99]) for day in range(1, 9)], [0.000123] * 10)
    assert len(text) < LONGEST_DESCRIPTION - 1000  # the rest is for the user's notes
    assert "- 2018-07-08: ` <img src=8>" in text


@pytest.mark.parametrize(
    ("usual", "days", "learning", "thresholds"),
    [
        ((3.0, 0.4), 12, False, [1.75 * hypot(3.0, 0.04 * SPAN["power"]), 1.75 * hypot(0.4, 0.15)]),
        ((0.0, 0.0), 12, False, [0.07 * SPAN["power"], 1.75 * 0.15]),
        ((3.0, 0.4), 8, False, [None, None]),
        ((3.0, 0.4), 12, True, [None, None]),
    ],
    ids=["times the usual error", "never less than a floor", "too few days", "new weather"],
)
def test_threshold_is_where_the_drift_rule_starts_to_hold(usual, days, learning, thresholds):
    record = [
        DayErrors(start.isoformat(), usual[0], 0.2, 15.0, usual[1], [], [], 0.0, [usual[0]] * 24, [usual[1]] * 24)
        for start in pd.date_range("2018-07-01", periods=days, tz="UTC")
    ]
    record[-1] = replace(record[-1], learning=learning)
    found = _thresholds(SITE, record, SPAN, None)
    assert found == [it and pytest.approx(it, rel=0.01) for it in thresholds]
    for factor in (0.99, 1.01) if found[0] else ():
        recent = [replace(day, power_rmse_kw=factor * found[0]) for day in record[-3:]]
        assert bool(find_drift(SITE, [*record[:-3], *recent], SPAN, None)) is (factor > 1)

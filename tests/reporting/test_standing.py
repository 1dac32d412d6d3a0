from datetime import timedelta

import pandas as pd
import pytest

from precool.data_contracts.control import Incident
from precool.reporting.standing import Health, Standing


def with_incident(site, kind, is_over=False):
    now = pd.Timestamp.now("UTC")
    with site.store() as store:
        store.control.add(Incident(kind, now, now if is_over else None, "Because."))
    return site


@pytest.mark.parametrize(
    ("make", "code", "health", "said"),
    [
        (lambda filled: filled(), 0, "ok", "40.00 ± "),
        (lambda filled: filled().plan(-2, "fallback"), 0, "ok", "Latest plan"),
        (lambda filled: filled().plan(0, "fallback", "No prices."), 3, "fallback", "No prices."),
        (lambda filled: filled(days=[-2, -1]), 1, "failing", "has no plan"),
        (lambda filled: filled(days=[]), 1, "failing", "no day has been planned"),
        (lambda filled: filled(discomfort_kh=2.0), 0, "watch", "3.60 °F·h"),
        (lambda filled: filled().plan(1, alerts=("It has drifted.",)), 0, "watch", "drifted"),
        (lambda filled: with_incident(filled(), "override"), 0, "watch", "Override since"),
        (lambda filled: with_incident(filled(), "equipment"), 1, "failing", "Equipment fault since"),
        (lambda filled: with_incident(filled(), "comfort", is_over=True), 0, "ok", "2 of 2 days"),
    ],
)
def test_status_gives_the_reason_and_an_exit_code(precool, filled, make, code, health, said):
    path = make(filled).file.path
    done = precool("status", path)
    assert (done.code, precool("status", path, "--json").json["health"]) == (code, health)
    assert said in done.stdout


def test_tomorrows_plan_is_missed_only_once_it_is_overdue(filled):
    site = filled(days=[-1, 0])
    due = site.file.site.run_time(site.today + timedelta(1))
    with site.store() as store:
        early, late = (Standing.of(site.file, store, due + pd.Timedelta(minutes=n)).health for n in (10, 50))
    assert (early, late) == (Health.OK, Health.FAILING)


def test_fleet_has_the_worst_first_and_a_ruined_store_hides_no_other(precool, filled, tmp_path):
    sites = filled("well"), filled("fell").plan(1, "fallback"), filled("ruined")
    (sites[2].file.state_folder / "store.db").write_bytes(b"not a database" * 100)
    done = precool("status", *(site.file.path for site in sites), "--json")
    assert (done.code, [site["name"] for site in done.json["sites"]]) == (1, ["ruined", "fell", "well"])
    assert precool("status", sites[0].file.path, tmp_path / "none.toml").code == 2

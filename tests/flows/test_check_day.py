from datetime import date

import pandas as pd

from precool.data_contracts.site_file.load import load_site

DAY = date(2018, 7, 23)


def test_check_day_runs_the_baseline_and_is_settled_with_the_models_own_figure(precool, planned, monkeypatch):
    planned.edit("unoccupied = 26", "unoccupied = 26\ncheck_share = 0.5")
    monkeypatch.setattr("precool.tasks.verify.daily.first_controlled_day", lambda *_: date(2018, 7, 21))
    monkeypatch.setattr("precool.tasks.verify.daily.draw_check_day", lambda *_: True)
    site = load_site(planned.site).site
    baseline, trends = site.baseline_setpoints(site.steps(DAY)), planned.read("trends")
    trends.loc[pd.to_datetime(trends.index, utc=True).isin(baseline.index), "SP"] = baseline.to_numpy()
    planned.write("trends", trends)

    (day,) = precool("backfill", planned.site, "--from", DAY, "--to", DAY, "--json").json["days"]
    assert (day["status"], "check the savings meter" in day["reason"]) == ("learning", True)
    assert [step["setpoint_c"] for step in day["schedule"]] == baseline.tolist()
    settlement = day["settlement"]
    assert settlement["followed"]
    assert 0 < abs(settlement["planned_cost"] / settlement["cost"] - 1) < 0.5

"""The Python API, against what the daily flow makes of the same site."""

import subprocess
import sys
from datetime import date

import pytest

import precool as api


def files(folder):
    return {path: path.stat().st_size for path in folder.path.rglob("*") if path.is_file()}


def test_fit_and_plan_give_the_flows_first_schedule_and_leave_the_site_alone(planned):
    before = files(planned)
    model = api.fit(api.load_site(planned.path), "2018-07-21")
    schedule = api.plan(model)
    assert schedule.setpoint_c.tolist() == pytest.approx(planned.read("schedules/2018-07-21")["setpoint_c"].tolist())
    assert api.predict(model, schedule.setpoint_c)["power"].tolist() == pytest.approx(schedule.power_kw.tolist())
    cool, warm = (api.predict(model, setpoint_c, date(2018, 7, 22)).mean() for setpoint_c in (22, 25))
    assert cool["power"] > warm["power"]
    assert cool["indoor_temp:Zone"] < warm["indoor_temp:Zone"] - 1
    for wrong in (73, [23] * 5):
        with pytest.raises(api.PrecoolError, match="each of the 24 steps"):
            api.predict(model, wrong)
    with pytest.raises(api.PrecoolError, match="has seen 2018-07-20"):
        api.plan(model, "2018-07-20")
    assert files(planned) == before


def test_fit_takes_all_the_history_by_default_and_needs_no_prices(fresh):
    (fresh.path / "prices.csv").unlink()
    model = api.fit(api.load_site(str(fresh.site)))
    assert model.day == date(2018, 7, 25)
    assert model.scores.indoor_rmse_k < 0.5


def test_simulate_gives_the_commands_figures(precool, tmp_path):
    from precool.engine.demo import FIRST_DAY, TIMEZONE, set_up
    from precool.engine.scenario import Period

    set_up(tmp_path, Period(FIRST_DAY, 2), TIMEZONE, None)
    prices, weather = tmp_path / "generated-prices.csv", tmp_path / "typical-weather.csv"
    days = api.simulate(prices, weather, TIMEZONE, FIRST_DAY, 2, "setback")
    options = "--timezone", TIMEZONE, "--from", FIRST_DAY, "--days", 2, "--strategy", "setback", "--json"
    totals = precool("simulate", "--prices", prices, "--weather", weather, *options).json["strategies"]["setback"]
    assert (len(days), days["cost"].sum()) == (2, pytest.approx(totals["cost"]))
    with pytest.raises(api.PrecoolError, match="Choose from learned"):
        api.simulate(prices, weather, TIMEZONE, FIRST_DAY, 2, "best")


def test_importing_the_package_imports_nothing_heavy(tmp_path):
    code = "import sys, precool; assert 'fit' in dir(precool) and 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)

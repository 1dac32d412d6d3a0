import threading
from datetime import date

import numpy as np
import pandas as pd
import pytest

from precool.data_contracts.errors import BadInputError
from precool.scheduling.rules import rule_setpoints
from precool.simulators.energyplus import SETBACK, EnergyPlusBuilding, energyplus_site
from precool.simulators.epw import Epw
from precool.simulators.idf import Idf
from precool.simulators.shipped import find_model, find_weather

MONDAY = date(2018, 7, 2)


@pytest.fixture(scope="module")
def chicago():
    return Epw.read(find_weather("Chicago"))


@pytest.fixture(scope="module")
def office():
    return Idf.read(find_model("RefBldgSmallOffice"))


def run(model, weather, first, days, setpoint_c, **site):
    site = energyplus_site(weather, **site)
    with EnergyPlusBuilding(model, weather, site, first, days) as building:
        return building.run(pd.Series(setpoint_c, site.steps(first, days), dtype=float))


def zones(trends):
    return trends.filter(like="indoor_temp:")


def test_small_office_under_set_back_costs_what_an_independent_run_found(office, chicago):
    site = energyplus_site(chicago)
    times = site.steps(date(2018, 6, 4), 70)
    with EnergyPlusBuilding(office, chicago, site, date(2018, 6, 4), 70) as building:
        building.run(pd.Series(23.0, times[: 28 * 24]))
        power = building.run(rule_setpoints("setback", site, times[28 * 24 :], SETBACK)).power[-28 * 24 :]
    local = power.index.tz_convert("Etc/GMT+6")
    peak = (local.day_of_week < 5) & (local.hour >= 12) & (local.hour < 18)
    assert power @ np.where(peak, 0.24, 0.08) == pytest.approx(290.9, rel=1e-3)


def test_pausing_changes_nothing_and_leaves_no_output_or_thread(office, chicago, capfd):
    site, whole = energyplus_site(chicago), run(office, chicago, MONDAY, 3, 23)
    with EnergyPlusBuilding(office, chicago, site, MONDAY, 9) as building:
        parts = [building.run(pd.Series(23.0, whole.index[hours])) for hours in np.split(np.arange(72), [0, 5, 48])]
        with pytest.raises(ValueError, match="once, in order"):
            building.run(pd.Series(23.0, whole.index[:1]))
    assert pd.concat(parts).equals(whole)
    assert len(zones(whole).columns) == 5  # the attic has no thermostat
    assert whole.power.iloc[48 + 14] > 3  # 4 July is a working day
    assert capfd.readouterr() == ("", "")
    assert "energyplus" not in [thread.name for thread in threading.enumerate()]


def test_set_point_acts_in_its_own_quarter_hour(office, chicago):
    setpoints = np.where(np.arange(96) == 57, 22.0, 24.0)
    trends = run(office, chicago, MONDAY, 1, setpoints, step="15min")
    assert trends.power.idxmax() == pd.Timestamp("2018-07-02 14:15-06:00")
    assert zones(trends).iloc[56].tolist() == pytest.approx([24] * 5, abs=0.05)


def test_cooling_below_the_models_heating_set_point_is_not_fatal(office, chicago):
    assert zones(run(office, chicago, MONDAY, 1, 19)).iloc[8].max() < 20


def test_heating_above_the_models_cooling_set_point_runs_through_new_year(office, chicago):
    trends = run(office, chicago, date(2018, 12, 31), 2, 24.5, mode="heating", step="30min")
    assert zones(trends).loc["2019-01-01 15:00-06:00"].tolist() == pytest.approx([24.5] * 5, abs=0.3)


def test_leap_day_keeps_the_weekdays_real(office, chicago):
    trends = run(office, chicago, date(2024, 2, 28), 6, 15, mode="heating")
    daily = trends.power.to_numpy().reshape(6, 24).sum(axis=1)
    assert daily.argmin() == 4  # Sunday 3 March, when the fans are off
    assert np.array_equal(trends.outdoor_temp[1:24], trends.outdoor_temp[25:48])


def test_weather_is_the_files_in_standard_time(chicago):
    hours = pd.date_range("2019-01-01 01:00-06:00", periods=1, freq="h").tz_convert("UTC")
    assert chicago.timezone == "Etc/GMT+6"
    assert chicago.means(hours, pd.Timedelta("1h")).iloc[0].tolist() == pytest.approx([-11.95, -15.85, 0])


def test_weather_half_an_hour_off_utc_gets_a_zone(tmp_path):
    file = tmp_path / "delhi.epw"
    file.write_text(find_weather("Chicago").read_text().replace(",-6.0,", ",5.5,", 1))
    assert pd.Timestamp("2018-07-01", tz=Epw.read(file).timezone).utcoffset() == pd.Timedelta(hours=5.5)


@pytest.mark.parametrize("kept", [0, 100, 200_000])
def test_cut_weather_file_is_refused(tmp_path, kept):
    file = tmp_path / "cut.epw"
    file.write_bytes(find_weather("Chicago").read_bytes()[:kept])
    with pytest.raises(BadInputError, match=r"cut\.epw: not an EPW file of one whole year"):
        Epw.read(file)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("cp1252", "\r")])
def test_model_reads_the_same_however_it_was_saved(tmp_path, office, encoding, newline):
    file = tmp_path / "mine.idf"
    file.write_text("! Büro\n" + office.path.read_text(), encoding=encoding, newline=newline)
    assert Idf.read(file).objects == office.objects


def test_users_model_may_name_a_file_beside_it(tmp_path, office, chicago):
    (tmp_path / "rota.csv").write_text("1\n" * 8760)
    file = tmp_path / "mine.idf"
    file.write_text(office.path.read_text() + "\nSchedule:File, Rota, Fraction, rota.csv, 1, 0;", encoding="utf-8-sig")
    assert run(Idf.read(find_model(str(file))), chicago, MONDAY, 1, 23).power.max() > 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text + "\nWindmill, Mine;", r"could not run .*mine\.idf: .*(?i:windmill)"),
        (lambda text: "Version, 25.2;", r"mine\.idf: no ZoneControl:Thermostat"),
    ],
)
def test_broken_model_gives_a_message_that_names_it(tmp_path, office, chicago, change, message):
    file = tmp_path / "mine.idf"
    file.write_text(change(office.path.read_text()))
    with pytest.raises(BadInputError, match=message):
        run(Idf.read(file), chicago, MONDAY, 1, 23)


def test_name_that_fits_several_files_lists_them():
    with pytest.raises(BadInputError, match=r"fits 3 shipped files.*Miami.*Orlando.*Tampa"):
        find_weather("USA_FL")

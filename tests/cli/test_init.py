import re

import numpy as np
import pandas as pd
import pytest

from precool.connectors.files import read_prices, read_trends, read_weather
from precool.data_contracts.site_file.load import describe_site, load_site

TIMES = pd.date_range("2024-07-15", periods=24 * 7, freq="1h")
WAVE = np.sin(np.arange(len(TIMES)) * np.pi / 12)
OFFICE = pd.DataFrame(
    {
        "Supply Air Temp": 55 + WAVE,
        'Zone "East" Temp': 73 + WAVE,
        "Zone West Temp": 74 + WAVE,
        "Zone North Temp": 70,
        "Zone Humidity": 60 + WAVE,
        "Heating Setpoint": 68,
        "Cooling Setpoint": np.where((TIMES.hour >= 7) & (TIMES.hour < 19), 74, 82),
        "OAT": 80 + 10 * WAVE,
        "Chiller kW": 20 + 10 * WAVE,
        "Chiller kWh": np.cumsum(20 + 10 * WAVE),
        "AHU Fan Power (W)": 2000 + 100 * WAVE,
        "Lighting kW": 5 + WAVE,
    },
    TIMES.rename("Timestamp"),
)


@pytest.fixture
def init(precool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*flags, timezone="America/Chicago"):
        done = precool("init", "my site", *flags, "--timezone", timezone, "--json")
        assert done.code == 0, done.stderr
        assert not [doubt for doubt in done.json["unsure"] if doubt.startswith("To fix")]
        return tmp_path / done.json["site"]

    return run


def chosen(source):
    return {
        signal: [(c.column, c.unit) for c in columns] for signal, columns in source.columns.by_signal.items() if columns
    }


def test_site_file_from_trends_prices_and_weather_is_ready_to_run(init):
    OFFICE.drop(columns="Heating Setpoint").to_csv("trends.csv")
    pd.DataFrame({"node": "A", "LMP": 40 + WAVE, "Congestion": 1}, TIMES).to_csv("prices.csv")
    pd.DataFrame({"temp": 80 + WAVE, "dew point": 60 + WAVE, "wind": 3}, TIMES).to_csv("weather.csv")
    file = load_site(init("--trends", "trends.csv", "--prices", "prices.csv", "--weather", "weather.csv"))
    assert chosen(file.trends) == {
        "power": [("Chiller kW", "kW"), ("AHU Fan Power (W)", "W")],
        "indoor_temp": [('Zone "East" Temp', "F"), ("Zone West Temp", "F")],
        "setpoint": [("Cooling Setpoint", "F")],
        "outdoor_temp": [("OAT", "F")],
        "internal_load": [("Lighting kW", "kW")],
    }
    assert (file.site.name, file.site.mode, file.trends.file) == ("my site", "cooling", ("../trends.csv",))
    assert (file.site.baseline.occupied, file.site.baseline.unoccupied) == pytest.approx((23.333, 27.778), abs=1e-3)
    assert read_trends(file.trends, file.folder, file.site).values["power"].mean() == pytest.approx(22)
    assert read_prices(file.prices, file.folder, file.site).values["price"].mean() == pytest.approx(0.04)
    assert read_weather(file.weather, file.folder, file.site).values.mean().tolist() == pytest.approx([80 / 3, 140 / 9])


@pytest.mark.parametrize("column", ["sun_w_m2", "Sun [W/m²]", "GHI"])
def test_the_sun_is_found_among_the_trends_and_a_flag_for_sundays_is_not_taken_for_it(init, column):
    OFFICE.assign(**{"Sunday": 1 * (TIMES.day_of_week == 6), column: 400 + 400 * WAVE}).to_csv("trends.csv")
    assert [name for name, _ in chosen(describe_site(init("--trends", "trends.csv")).trends)["solar"]] == [column]


def test_guesses_are_marked_and_units_in_headers_are_not(init):
    OFFICE[["Zone West Temp", "Chiller kW"]].to_csv("trends.csv")
    lines = init("--trends", "trends.csv").read_text().splitlines()
    above = {line.split(" = ")[0]: before for before, line in zip(lines, lines[1:], strict=False)}  # noqa: RUF007
    assert "UNSURE" in above["indoor_temp"]
    assert "°F" in above["indoor_temp"]
    assert "UNSURE" not in above["power"]


def test_building_that_uses_its_energy_in_the_cold_is_heated(init):
    OFFICE.assign(OAT=30 - 10 * WAVE).drop(columns="Cooling Setpoint").to_csv("trends.csv")
    file = describe_site(init("--trends", "trends.csv"))
    assert (file.site.mode, chosen(file.trends)["setpoint"]) == ("heating", [("Heating Setpoint", "F")])


def test_long_table_with_a_running_total(init):
    wide = OFFICE[["Zone West Temp", "Chiller kWh"]]
    wide.reset_index().melt("Timestamp", var_name="Point").to_csv("trends.csv", index=False)
    file = describe_site(init("--trends", "trends.csv"))
    assert read_trends(file.trends, file.folder, file.site).values["power"].mean() == pytest.approx(20)


def test_names_that_say_nothing_are_guessed_from_the_values(init):
    pd.DataFrame({"AI3": 74 + WAVE, "AI7": np.maximum(0, 9 * WAVE + np.arange(168) / 99)}, TIMES).to_csv("trends.csv")
    path = init("--trends", "trends.csv")
    assert chosen(describe_site(path).trends) == {"power": [("AI7", "kW")], "indoor_temp": [("AI3", "F")]}
    assert "UNSURE: No name or unit says power" in path.read_text()


def test_a_file_for_each_point(init):
    for name in ("Zone West Temp", "Chiller kW"):
        OFFICE[name].rename("Value").to_csv(f"{name}.csv")
    file = describe_site(init("--trends", "*.csv"))
    means = read_trends(file.trends, file.folder, file.site).values.mean().to_dict()
    assert means == pytest.approx({"power": 20, "indoor_temp:Zone West Temp": 70 / 3})


def test_ambiguous_dates_are_guessed_stated_and_marked(init):
    OFFICE[:24].set_axis(pd.date_range("2024-02-01", periods=24, freq="1h")).to_csv(
        "trends.csv", date_format="%d/%m/%Y %H:%M"
    )
    text = init("--trends", "trends.csv").read_text()
    assert '\ndate_order = "dmy"' in text
    assert "UNSURE: This layout is a guess" in text


def test_existing_site_file_is_left_alone(init, precool):
    OFFICE.to_csv("trends.csv")
    path = init("--trends", "trends.csv")
    path.write_text("mine")
    done = precool("init", path.parent, "--trends", "trends.csv", "--timezone", "UTC")
    assert (done.code, path.read_text()) == (2, "mine")


def test_trends_with_no_power_are_refused_and_nothing_is_written(precool, tmp_path):
    OFFICE[["Zone West Temp"]].to_csv(tmp_path / "trends.csv")
    done = precool("init", tmp_path / "site", "--trends", tmp_path / "trends.csv", "--timezone", "UTC")
    assert (done.code, (tmp_path / "site").exists()) == (2, False)
    assert "power or energy" in done.stderr


def marked(path, key):
    """The comment that stands above a key."""
    return " ".join(re.search(rf"((?:#.*\n)*){key} = ", path.read_text())[1].replace("# ", "").split())


@pytest.mark.parametrize(
    ("meters", "summed", "said"),
    [
        (["CH-1 kW", "AHU-1 SF kW", "CHWP-2 kW"], [0, 1, 2], "summed"),
        (["Chiller Total kW", "Chiller Stage 1 kW", "Supply Fan kW"], [0, 2], '"Chiller Stage 1 kW"'),
        (["Chiller kWh", "Fan kW", "Fan kWh"], [0, 1], "summed"),
        (["Total HVAC kW", "Chiller kW", "Main Meter kW"], [0], '"Chiller kW"'),
        (["Chiller kW", "Panel 4 kW"], [0], '"Panel 4 kW"'),
        (["AHU-1 SF kW"], [0], "only fans or pumps"),
    ],
)
def test_the_hvacs_meters_are_each_counted_once_and_marked(init, meters, summed, said):
    OFFICE[["Zone West Temp"]].assign(**{name: 9 + at + WAVE for at, name in enumerate(meters)}).to_csv("trends.csv")
    path = init("--trends", "trends.csv")
    assert [column.column for column in describe_site(path).trends.columns.power] == [meters[at] for at in summed]
    assert marked(path, "power").startswith("UNSURE")
    assert said in marked(path, "power")


@pytest.mark.parametrize("name", ["RTU_1_DA1_P(in/wc)", "AHU Duct P", "HVAC Load (A)", "Cooling Demand Pa", "Meter No"])
def test_other_quantities_are_not_proposed_as_power(precool, tmp_path, name):
    OFFICE[["Zone West Temp"]].assign(**{name: 2 + WAVE + np.arange(168) / 99}).to_csv(tmp_path / "trends.csv")
    done = precool("init", tmp_path / "site", "--trends", tmp_path / "trends.csv", "--timezone", "UTC")
    assert done.code == 2
    assert "no power column" in " ".join(done.stderr.split())


@pytest.mark.parametrize(("point", "value"), [("Object Name", "Object Value"), ("Datenpunkt", "Ergebnis")])
def test_points_are_found_in_a_long_table_whatever_its_headers(init, point, value):
    wide = OFFICE[["Zone West Temp", "Heating Setpoint", "Cooling Setpoint", "OAT", "Chiller kW"]]
    wide = wide.set_axis(["ZN-T", "EFFHTG-SP", "EFFCLG-SP", "OA-T", "CH1-KW"], axis="columns")
    wide.melt(var_name=point, value_name=value, ignore_index=False).to_csv("trends.csv")
    file = describe_site(init("--trends", "trends.csv"))
    means = read_trends(file.trends, file.folder, file.site).values.mean()
    assert means.tolist() == pytest.approx([20, 70 / 3, 80 / 3, (78 - 32) / 1.8, 20])


def test_a_table_with_rows_for_each_zone_gives_all_zones_and_their_one_meter_once(init):
    zones = [
        pd.DataFrame({"Zone": name, "Room Temp": 22 + at + WAVE, "Setpoint": 23, "HVAC kW": 9 + WAVE}, TIMES)
        for at, name in enumerate(["Z1", "Z2", "Z3"])
    ]
    pd.concat(zones).to_csv("trends.csv")
    file = describe_site(init("--trends", "trends.csv"))
    assert read_trends(file.trends, file.folder, file.site).values.mean().tolist() == pytest.approx([9, 22, 23, 24, 23])


def test_tariff_and_weather_are_ready_once_their_comment_marks_are_removed(init):
    OFFICE.to_csv("trends.csv")
    path = init("--trends", "trends.csv")
    assert (describe_site(path).prices, describe_site(path).weather) == (None, None)
    path.write_text(re.sub(r"(?m)^# (\[\w+\]|\w+ = .*)$", r"\1", path.read_text()))
    file = load_site(path)
    assert (file.site.tariff.periods[0].hours, file.weather.service) == ("12:00-18:00", "open-meteo")


def test_band_is_where_the_rooms_are_if_they_do_not_follow_the_set_point(init):
    pd.DataFrame({"Zone Temp": 27.5 + WAVE / 9, "Setpoint": 19, "HVAC kW": 9 + WAVE}, TIMES).to_csv("trends.csv")
    path = init("--trends", "trends.csv")
    site = describe_site(path).site
    assert (tuple(site.comfort.band), site.baseline.occupied) == ((26.5, 28.5), 19)
    assert "don't follow the set-point of 19 °C" in marked(path, "band")


def test_ranges_are_those_that_read_gives_and_ending_stamps_are_stated(init, precool):
    spiked = OFFICE[["Zone West Temp", "Chiller kW"]].shift(freq="1h")
    spiked.iloc[5, 0] = 80.25
    spiked.to_csv("trends.csv")
    path = init("--trends", "trends.csv")
    assert "from 73 to 80.25" in marked(path, "indoor_temp")
    assert "from 73 to 80.25" in precool("read", "trends.csv", "--timezone", "UTC").stdout.replace("\n", " ")
    assert describe_site(path).trends.layout.stamps == "end"


def open_from(start, end, days=5):
    return (TIMES.hour >= start) & (TIMES.hour < end) & (TIMES.day_of_week < days)


def thermostat(place, hours, heating=(70, 60), cooling=(75, 85)):
    return {f"{place} HTG-SP": np.where(hours, *heating), f"{place} CLG-SP": np.where(hours, *cooling)}


SCHOOL = pd.DataFrame(
    {
        **{f"{zone} Temp": 72 + WAVE for zone in ("Room 1", "Room 10", "Gym N", "Gym S", "Lobby Zone")},
        **thermostat("Room 1", open_from(8, 16)),
        **thermostat("Room 10", open_from(8, 16)),
        **thermostat("GYM", open_from(8, 21) | open_from(9, 14, 6), heating=(65, 48)),
        "HVAC kW": 20 + 10 * WAVE,
        "Gas (therm)": 2 + WAVE,
    },
    TIMES,
)


def test_zones_are_grouped_by_their_set_points_with_the_hours_and_baseline_that_those_show(init):
    SCHOOL.to_csv("trends.csv")
    pd.DataFrame({"price ($/kWh)": 0.1, "outdoor temp": 60 + WAVE}, TIMES).to_csv("other.csv")
    path = init("--trends", "trends.csv", "--prices", "other.csv", "--weather", "other.csv")
    file = load_site(path)
    rooms, gym = file.site.groups.values()
    assert [zone.partition(":")[2] for zone in rooms.zones] == ["Room 1 Temp", "Room 10 Temp", "Lobby Zone Temp"]
    assert (file.site.mode, gym.group, len(gym.zones)) == ("auto", "gym", 2)
    assert gym.comfort.hours == {"Mon-Fri": "08:00-21:00", "Sat": "09:00-14:00"}
    assert 'No name pairs "Lobby Zone Temp"' in marked(path, "indoor_temp")
    values = read_trends(file.trends, file.folder, file.site).values
    plan = file.site.baseline_plan(values.index)
    assert (plan.shape[1], (values[plan.columns] - plan).abs().max(axis=None)) == (4, pytest.approx(0))
    assert values["fuel"].mean() == pytest.approx(2 * 29.3071)
    assert "UNSURE" in marked(path, "fuel_per_kwh")


def test_one_side_is_grouped_too_and_equal_set_points_need_no_groups(init):
    SCHOOL.filter(regex="^(?!.*HTG)").to_csv("trends.csv")
    path = init("--trends", "trends.csv")
    assert [loop.side for loop in describe_site(path).site.loops] == ["cooling", "cooling"]
    path.unlink()
    SCHOOL.filter(regex="^(?!.*(HTG|GYM))").to_csv("trends.csv")
    site = describe_site(init("--trends", "trends.csv")).site
    assert (site.zoning, site.comfort.hours, site.comfort.days) == ((), "08:00-16:00", "Mon-Fri")


@pytest.mark.parametrize(("name", "heats", "cools"), [("HVAC Mode", "Heat", "Cool"), ("heating", 1, 0)])
def test_one_set_point_with_a_column_of_modes_gives_both_sides(init, name, heats, cools):
    early = TIMES.day < 17
    own = {"Setpoint": np.where(early, 70, 75), name: np.where(early, heats, cools)}
    OFFICE[["Zone West Temp", "OAT", "Chiller kW"]].assign(**own).to_csv("trends.csv")
    file = describe_site(init("--trends", "trends.csv"))
    assert [1.8 * loop.baseline.occupied + 32 for loop in file.site.loops] == pytest.approx([75, 70])
    heating_c = read_trends(file.trends, file.folder, file.site).values["heating_setpoint:all"]
    assert heating_c.iloc[[0, -1]].tolist() == pytest.approx([38 / 1.8, 15])


INDIANA = "America/Indiana/Indianapolis"
PURDUE = ["Outdoor Unit [W]", "AHU and AUX1 [W]", "AUX2 [W]"]


@pytest.mark.parametrize(
    ("trends", "timezone", "mode", "indoor", "power", "unit", "outdoor", "setpoint"),
    [
        ("bangkok/trends.csv", "Asia/Bangkok", "cooling", "z1_S1(degC)", ["sum_ac(kW)"], "kW", None, None),
        ("murcia/trends.csv", "Europe/Madrid", "cooling", "V2", ["dif_cons_real"], "kWh", "tmed", "V12"),
        ("syracuse/trends.csv", "America/New_York", "cooling", "temp_zone_0", ["phvac_0"], "W", "temp_outdoor", None),
        ("purdue/trends.csv", INDIANA, "heating", "Indoor Temp [C]", PURDUE, "W", "OutdoorTemp_C_", "Setpoint_C_"),
        ("purdue/winter.xlsx", INDIANA, "heating", "Indoor Temp [C]", ["HeatSupply_kW_"], "kW", "OutdoorTemp_C_", None),
        ("turin/trends.csv", "Europe/Rome", "heating", "T_Return", ["Power"], "kW", "T_Outdoor", "SP_Return"),
        (
            "singapore/trends.csv",
            "Asia/Singapore",
            "cooling",
            "air_temperature",
            ["chilled_water_energy"],
            "kWh",
            "dry_bulb_temp",
            "temp_setpoint",
        ),
    ],
)
def test_measured_buildings_get_their_documented_columns(
    init, shared, trends, timezone, mode, indoor, power, unit, outdoor, setpoint
):
    path = shared / "data" / "buildings" / trends
    weather = ["--weather", path.with_name("outdoor.csv")] * (outdoor is None)
    file = describe_site(init("--trends", path, *weather, timezone=timezone))
    found = chosen(file.trends)
    single = [found.get(signal, [[None]])[0][0] for signal in ("indoor_temp", "outdoor_temp", "setpoint")]
    assert (file.site.mode, single, found["power"]) == (
        mode,
        [indoor, outdoor, setpoint],
        [(name, unit) for name in power],
    )
    values = read_trends(file.trends, file.folder, file.site).values
    assert 15 < values[f"indoor_temp:{indoor}"].median() < 30
    assert 1 < values["power"].mean() < 10
    if weather:
        assert read_weather(file.weather, file.folder, file.site).values["outdoor_temp"].min() > 15

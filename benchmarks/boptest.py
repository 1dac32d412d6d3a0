"""Precool on BOPTEST's bestest_hydronic_heat_pump, under its highly dynamic prices. It needs `pip install fmpy`.

    python benchmarks/boptest.py wrapped.fmu --check    # the case's own controller, against its published figures
    python benchmarks/boptest.py wrapped.fmu

The FMU is testcases/bestest_hydronic_heat_pump/models/wrapped.fmu of BOPTEST v0.9.0 (ibpsa/project1-boptest).

Each period is BOPTEST's scenario: from the model's initial state, a week under the case's own controller, and then 14
days that are scored. Precool learns in the weeks before that, on a run of its own, so it starts the 14 days with the
house as any other controller finds it. It reads each step's mean set-point, power and zone temperature. Its forecasts
of outdoor temperature and sun are perfect, and it knows prices to the end of the day that it plans.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from boptest_case import DAY_S, PRICE, SAMPLE_S, YEAR_S, Case, Emulator, started
from scipy.constants import zero_Celsius
from targets import check

import precool

CASE = "bestest_hydronic_heat_pump"
TIME_ZERO = pd.Timestamp("2019-01-01T00:00+01:00")
WARM_UP_DAYS, SCORED_DAYS = 7, 14
PUBLISHED = {"peak_heat_day": (0.9088, 8.381), "typical_heat_day": (0.4127, 9.442)}
"""€/m² and K·h of the case's own controller, from BOPTEST's baselines/csv."""
TOLERANCES = 0.005, 0.02
"""How far a copy of the case may be from those, as shares."""
TARGETS = {"peak_heat_day": (0.69, 2.4), "typical_heat_day": (0.29, 7.5)}


def by_step(samples: pd.DataFrame, step: str) -> pd.DataFrame:
    """Each step's mean, stamped with its start. A sample closes the interval that it stands for."""
    dated = samples.set_axis(TIME_ZERO + pd.to_timedelta(samples.index, unit="s"))
    return dated.resample(step, closed="right", label="left").mean().iloc[1:]


def trends_of(emulator: Emulator, step: str) -> pd.DataFrame:
    means = by_step(emulator.samples(), step)
    return pd.DataFrame(
        {
            "setpoint": (means["setpoint_k"] - zero_Celsius).round(2),
            "power": means["power_w"] / 1000,
            "indoor_temp:zone": means["zone_k"] - zero_Celsius,
        }
    )


def forecasts(case: Case, start_s: int, end_s: int, step: str) -> tuple["pd.Series[float]", pd.DataFrame]:
    """Prices and weather. The case's year repeats, so its December also comes before its January."""
    times_s = np.arange(start_s, end_s + 1, SAMPLE_S)
    outdoor_k, solar = (np.interp(times_s % YEAR_S, case.data.index, case.data[it]) for it in ("TDryBul", "HGloHor"))
    price = case.data[PRICE].to_numpy()[case.data.index.searchsorted((times_s - SAMPLE_S) % YEAR_S, "right") - 1]
    means = by_step(
        pd.DataFrame({"price": price, "outdoor_temp": outdoor_k - zero_Celsius, "solar": solar}, times_s), step
    )
    return means["price"], means[["outdoor_temp", "solar"]]


def warm_up_start_s(case: Case, period: str) -> int:
    return (case.middle_days[period] - SCORED_DAYS // 2 - WARM_UP_DAYS) * DAY_S


def scored(case: Case, emulator: Emulator) -> tuple[float, float]:
    return case.score(emulator.samples().loc[emulator.time_s - SCORED_DAYS * DAY_S :])


def under_own_controller(case: Case, period: str) -> tuple[float, float]:
    with started(case, warm_up_start_s(case, period)) as emulator:
        emulator.advance((WARM_UP_DAYS + SCORED_DAYS) * DAY_S)
        return scored(case, emulator)


def under_precool(case: Case, period: str, options: argparse.Namespace) -> tuple[float, float]:
    file, warm_up_s = precool.load_site(options.site), warm_up_start_s(case, period)
    step, start_s = file.site.step, warm_up_s - (options.history_days + options.practice_days) * DAY_S
    prices, weather = forecasts(case, start_s, warm_up_s + (WARM_UP_DAYS + SCORED_DAYS) * DAY_S, step)
    controller = precool.Controller(file, prices=prices, weather=weather)

    def control(emulator: Emulator, days: int, earlier: pd.DataFrame | None) -> None:
        for _ in range(days):
            day = (TIME_ZERO + pd.Timedelta(seconds=emulator.time_s)).date()
            schedule = controller.plan(day, trends=pd.concat([earlier, trends_of(emulator, step)]))
            if options.show_days or schedule.status == "fallback":
                print(f"  {day:%a %d %b} {schedule.status}:", schedule.reason, *schedule.alerts, flush=True)
            for setpoint_c in schedule.setpoint_c:
                emulator.advance(DAY_S // len(schedule.setpoint_c), setpoint_c + zero_Celsius)

    with started(case, start_s) as emulator:
        emulator.advance(options.history_days * DAY_S)
        control(emulator, options.practice_days, None)
        earlier = trends_of(emulator, step)
    with started(case, warm_up_s) as emulator:
        emulator.advance(WARM_UP_DAYS * DAY_S)
        control(emulator, SCORED_DAYS, earlier)
        return scored(case, emulator)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("fmu", type=Path)
    parser.add_argument("--check", action="store_true", help="run the case's own controller in place of Precool")
    parser.add_argument("--period", choices=TARGETS, help="by default both")
    parser.add_argument("--site", type=Path, default=Path(__file__).with_suffix(".toml"), help="another site file")
    parser.add_argument("--history-days", type=int, default=21, help="under the case's own controller, at the start")
    parser.add_argument("--practice-days", type=int, default=14, help="under Precool, between those and the warm-up")
    parser.add_argument("--show-days", action="store_true")
    options = parser.parse_args()
    if options.history_days < 1 or options.practice_days < 0:
        parser.error("--history-days must be 1 or more, and --practice-days 0 or more.")
    case = Case.read(options.fmu)
    if case.name != CASE:
        parser.error(f"{options.fmu} is the case {case.name}. Give the FMU of {CASE}.")
    met = []
    for period in [options.period] if options.period else TARGETS:
        figures = under_own_controller(case, period) if options.check else under_precool(case, period, options)
        print(f"{period}, simulated: {figures[0]:.4f} €/m² and {figures[1]:.2f} K·h")
        for place, (what, unit) in enumerate([("cost", "€/m²"), ("discomfort", "K·h")]):
            if options.check:
                published = PUBLISHED[period][place]
                off_pct, most_pct = 100 * (figures[place] / published - 1), 100 * TOLERANCES[place]
                what = f"{what}, against the published {published} {unit}"
                met.append(check(what, off_pct, "%", at_least=-most_pct, at_most=most_pct))
            else:
                met.append(check(what, figures[place], unit, at_most=TARGETS[period][place]))
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()

"""EnergyPlus buildings for one season under one set-point, against a well-run baseline. The other side stays on that.

Each runs 28 days of the baseline first. Cost leaves out Precool's first 14 days, and counts gas, which it doesn't see.

    python benchmarks/one_season.py [CASE...]
"""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from seasons import Case, by_day, said, scenario_of, under, week

from precool.data_contracts.day import as_frame
from precool.data_contracts.signals.glossary import FUEL, SETPOINT, setpoint_columns
from precool.data_contracts.site_file.site import Range
from precool.engine.scenario import Building, Period, Scenario, price_file
from precool.engine.simulate import simulate
from precool.simulators import energyplus

HOUSTON = Path("../shared/data/markets/houston/prices.csv")
WHOLE_METER = "small-whole-meter"
"""Precool sees only the whole building's electricity. What lights and equipment cost is taken off afterwards."""
OTHER_USES = ("InteriorLights:Electricity", "ExteriorLights:Electricity", "InteriorEquipment:Electricity")
CASES = {
    "large": ("RefBldgLargeOfficeNew2004", "Chicago", date(2018, 6, 4), 42, "houston", "cooling"),
    "small": ("RefBldgSmallOfficeNew2004", "Chicago", date(2018, 6, 4), 42, "houston", "cooling"),
    WHOLE_METER: ("RefBldgSmallOfficeNew2004", "Chicago", date(2018, 6, 4), 42, "houston", "cooling"),
    "medium-autumn": ("RefBldgMediumOfficeNew2004", "Chicago", date(2018, 8, 20), 56, "frankfurt", "cooling"),
    "medium-winter": ("RefBldgMediumOfficeNew2004", "Chicago", date(2018, 1, 1), 42, "frankfurt", "heating"),
    "school": ("RefBldgPrimarySchoolNew2004", "Tampa", date(2018, 4, 2), 35, "houston", "cooling"),
}


@dataclass
class OneSide:
    """A building with both set-points, of which Precool moves and sees one."""

    whole: Scenario
    building: Building
    column: str
    truth: list[pd.DataFrame]

    def run(self, setpoints_c: "pd.Series[float] | pd.DataFrame") -> pd.DataFrame:
        plan = self.whole.site.baseline_plan(setpoints_c.index).assign(**{self.column: as_frame(setpoints_c)[SETPOINT]})
        cooling, heating = plan.columns
        plan[heating] = plan[heating].clip(upper=plan[cooling] - 0.5)
        self.truth.append(truth := self.building.run(plan))
        return truth.drop(columns=[FUEL, *setpoint_columns(truth)]).assign(**{SETPOINT: truth[self.column]})


def one_side(whole: Scenario, side: str, truth: list[pd.DataFrame]) -> Scenario:
    loop = next(loop for loop in whole.site.loops if loop.side == side)
    limits = loop.limits.model_copy(update={"setpoint": Range(21.5, 29)} if side == "cooling" else {})

    @contextmanager
    def build() -> Iterator[Building]:
        with whole.build() as building:
            yield OneSide(whole, building, loop.column, truth)

    return replace(whole, site=whole.site.of(loop).model_copy(update={"limits": limits}), build=build)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--show-days", action="store_true")
    options = parser.parse_args()
    for name in options.cases or CASES:
        model, weather, start, days, market, side = CASES[name]
        case = Case(model, weather, {"": week("07:00-19:00")}, Period(start + timedelta(28), days, "fixed", 28))
        whole, truth = scenario_of(case), []
        if market == "houston":
            whole = replace(whole, prices=price_file(HOUSTON, whole.site, "America/Chicago"))
        baseline = under(case, whole, usual := whole.site.baseline_plan(whole.site.steps(case.period.first, days)))
        print(f"{model}, {weather}, {days} days from {case.period.first}, {market}\n{said('baseline', baseline)}")
        meters = energyplus.ELECTRICITY + OTHER_USES * (name == WHOLE_METER)
        with patch.object(energyplus, "ELECTRICITY", meters):
            metered = under(replace(case, model=name), whole, usual) if name == WHOLE_METER else baseline
            run = list(simulate(one_side(whole, side, truth), "learned"))
        if options.show_days:
            for day, (cost, kh) in zip(run, metered.to_numpy(), strict=True):
                figures = f"${day.cost:.2f} (${cost:.2f}) {day.discomfort_kh:.2f} ({kh:.2f}) K·h"
                print(
                    f"{day.schedule.day:%a %d %b} {figures}", *day.schedule.setpoint_c, *day.schedule.alerts, flush=True
                )
        print(said("Precool", by_day(whole, pd.concat(truth[1:])) - (metered - baseline)))
        drifts = {alert.partition(": ")[0] for day in run for alert in day.schedule.alerts if "drifted" in alert}
        fallbacks = sum(day.schedule.status == "fallback" for day in run)
        print(
            f"  {sum(day.tripped for day in run)} days with a trip; {len(drifts)} drift alerts; {fallbacks} fallbacks"
        )


if __name__ == "__main__":
    main()

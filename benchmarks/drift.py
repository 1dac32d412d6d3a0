"""How soon new occupancy hours are noticed, on the trial's EnergyPlus buildings.

On the fifth Monday under Precool, people, lights and equipment move three hours, and nobody changes the site file. An
alert before then is a false alarm.
"""

import argparse
import re
import sys
import tempfile
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from targets import check
from trial import BUILDINGS, NOISY, PERIOD, tariff_prices

from precool.engine.scenario import energyplus_scenario
from precool.engine.simulate import simulate
from precool.simulators.idf import Idf
from precool.simulators.shipped import find_model

CHANGED_ON, WATCHED_DAYS = 28, 7
MOVED = ("people", "lights", "electricequipment")


def moved(schedule: tuple[str, ...], hours: int) -> tuple[str, ...]:
    """A Schedule:Compact that is the same all year, with its times moved from the day of the change."""
    head, (whole_year, *days) = schedule[:3], schedule[3:]
    later, fields = [], iter(days)
    for field in fields:
        if not (until := re.fullmatch(r"Until:? *(\d+):(\d+)", field, re.IGNORECASE)):
            later.append(field)
            continue
        hour, value = int(until[1]), next(fields)
        if hour == 24:
            later += [field, value]
        elif 0 < hour + hours < 24:
            later += [f"Until: {hour + hours}:{until[2]}", value]
    return (*head, f"Through: {PERIOD.first + timedelta(CHANGED_ON - 1):%m/%d}", *days, whole_year, *later)


def with_new_hours(model: str, hours: int) -> str:
    idf = Idf.read(find_model(model))
    objects, names = idf.objects, {fields[2].upper() for kind in MOVED for fields in idf.of_class(kind)}

    def moves(fields: tuple[str, ...]) -> bool:
        parts = sum(field.lower().startswith("through") for field in fields)
        return fields[0] == "schedule:compact" and fields[1].upper() in names and parts == 1

    if not any(map(moves, objects)):
        sys.exit(f"{model} has no schedule of people, lights or equipment to move.")
    return "".join(",\n".join(moved(fields, hours) if moves(fields) else fields) + ";\n" for fields in objects)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("buildings", nargs="*", metavar="BUILDING", help=", ".join(BUILDINGS))
    parser.add_argument("--hours", type=int, default=-3, help="how far the day moves; negative is earlier")
    parser.add_argument("--noisy", action="store_true", help="with forecast error, noise and lost readings")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.buildings) - set(BUILDINGS):
        parser.error(f"no such building: {', '.join(unknown)}")

    met, period = [], replace(PERIOD, days=CHANGED_ON + WATCHED_DAYS + 1)
    for model, weather in (BUILDINGS[name] for name in options.buildings or BUILDINGS):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, f"{model}.idf")
            file.write_text(with_new_hours(model, options.hours), encoding="utf-8")
            scenario = energyplus_scenario(str(file), weather, partial(tariff_prices, "tou", Path()), period)
            if options.noisy:
                scenario = replace(scenario, flaws=NOISY._replace(seed=options.seed))
            days = list(simulate(scenario.varied(seed=options.seed), "learned"))
        alerts = [(n, alert) for n, day in enumerate(days) for alert in day.schedule.alerts if "drifted" in alert]
        first, said = alerts[0] if alerts else (float("inf"), f"Not noticed within {WATCHED_DAYS} days.")
        print(f"{model}, {weather}\n  {said}")
        met.append(check("days until the first alert", first - CHANGED_ON, "d", at_least=1, at_most=3))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

"""The learned strategy's share of the ideal's saving on the reference office, in markets other than the study's.

Each case runs from 1 July after 50 days of varied history. `cold-start` runs after 50 days at a constant 23 °C, and
counts its saving from the third week.
"""

import argparse
import sys
from datetime import date
from pathlib import Path

from targets import check

from precool.engine.scenario import Period, reference_scenario
from precool.engine.simulate import Totals, simulate

CASES = {
    "houston": ("houston", "America/Chicago", 2019),
    "frankfurt": ("frankfurt", "Europe/Berlin", 2024),
    "houston-2018": ("houston", "America/Chicago", 2018),
    "frankfurt-2023": ("frankfurt", "Europe/Berlin", 2023),
    "boston": ("boston", "America/New_York", 2018),
    "cold-start": ("boston", "America/New_York", 2018),
}
LEARNING_DAYS = 14


def measure(case: str, markets: Path, days: int, seed: int) -> bool:
    market, timezone, year = CASES[case]
    cold = case == "cold-start"
    period = Period(date(year, 7, 1), days, "fixed" if cold else "varied")
    files = markets / market / "prices.csv", markets / market / "weather.csv"
    scenario = reference_scenario(*files, timezone, period).varied(seed=seed)
    runs = {name: list(simulate(scenario, name)) for name in ("fixed", "ideal", "learned")}
    counted = slice(LEARNING_DAYS if cold and days > LEARNING_DAYS else 0, None)
    fixed, ideal, learned = (Totals.of(run[counted]).cost for run in runs.values())
    discomfort = [day.discomfort_kh for day in runs["learned"]]
    print(f"{case}: days {counted.start + 1} to {days} from {period.first}")
    print(f"  23 °C costs {fixed:.2f}; ideal {1 - ideal / fixed:.1%} less; learned {1 - learned / fixed:.1%} less")
    print(f"  discomfort a day: mean {sum(discomfort) / days:.3f}, worst {max(discomfort):.2f} K·h")
    share_pct = 100 * (fixed - learned) / (fixed - ideal)
    met = [
        check("share of the ideal's saving", share_pct, "%", at_least=90 if cold else 95),
        check("days that fell back", Totals.of(runs["learned"]).fallback_days, "", at_most=0),
    ]
    if cold:
        met.append(check("worst day's discomfort", max(discomfort), "K·h", at_most=2))
    return all(met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)}; by default, all")
    parser.add_argument("--days", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--markets", type=Path, default=Path("../shared/data/markets"))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    met = [measure(case, options.markets, options.days, options.seed) for case in options.cases or CASES]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

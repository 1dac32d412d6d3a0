"""What the departures from the paper that a setting can switch are worth: the networks, the solver, and both.

The reference office in Boston from 21 July 2017, under real-time prices, after 50 days of varied history. The paper's
networks take a stated share of Table I's 5,000 epochs each day, on top of the day before's weights. Its solver takes
a share of 1,000 steps. Their times are as measured at those shares, not scaled.
"""

import argparse
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from precool.engine.scenario import Period, reference_scenario
from precool.engine.simulate import Totals, simulate

SETTINGS = {
    "default": ("precool", "slp"),
    "paper-solver": ("precool", "descent"),
    "paper-networks": ("paper", "slp"),
    "paper": ("paper", "descent"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", metavar="SETTING", help=f"{', '.join(SETTINGS)}; by default, all")
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--share", type=float, default=0.02, help="of Table I, wherever the paper's networks run")
    parser.add_argument("--market", type=Path, default=Path("../shared/data/markets/boston"))
    options = parser.parse_args()
    if unknown := set(options.settings) - set(SETTINGS):
        parser.error(f"no such setting: {', '.join(unknown)}")

    files = options.market / "prices_realtime.csv", options.market / "weather.csv"
    scenario = reference_scenario(*files, "America/New_York", Period(date(2017, 7, 21), options.days))
    fixed, ideal = (Totals.of(list(simulate(scenario, name))).cost for name in ("fixed", "ideal"))
    print(f"{options.days} days. 23 °C costs {fixed:.2f}, and the ideal {1 - ideal / fixed:.1%} less.\n")
    print(
        "| recipe | solver | share of Table I | cost reduction | of the ideal's saving | K·h a day "
        "| nRMSE L1, L2, L3 | s a day | fallbacks |\n" + "|---" * 9 + "|"
    )
    for name in options.settings or SETTINGS:
        recipe, solver = SETTINGS[name]
        share = options.share if recipe == "paper" else 1.0  # through Precool's networks, all the steps are affordable
        days = list(simulate(scenario.varied(recipe=recipe, solver=solver, paper_share=share), "learned"))
        total = Totals.of(days)
        scores = pd.DataFrame([day.scores.nrmse for day in days if day.scores], dtype=float)
        for reason in {day.schedule.reason for day in days if day.schedule.status == "fallback"}:
            print(f"{name} fell back: {reason}", file=sys.stderr)
        cells = (
            recipe,
            solver,
            "–" if name == "default" else f"{100 * share:g} %",
            f"{100 * (1 - total.cost / fixed):.1f} %",
            f"{100 * (fixed - total.cost) / (fixed - ideal):.1f} %",
            f"{total.discomfort_kh / options.days:.2f}",
            ", ".join(f"{score:.1e}" for score in (scores**2).mean() ** 0.5),
            f"{np.median([day.seconds for day in days]):.1f}",
            str(total.fallback_days),
        )
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

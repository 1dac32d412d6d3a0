"""What the departures from the paper that no setting switches are worth: each is taken out in turn.

The trial's small office in Denver under the time-of-use tariff. Errors are day-ahead, over the last 28 days.
"""

import argparse
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from trial import BUILDINGS, COST_DAYS, PERIOD, Outcome, tariff_prices

from precool.data_contracts.signals import grid
from precool.engine.scenario import energyplus_scenario
from precool.engine.simulate import simulate
from precool.models.grey_box import model, training
from precool.models.grey_box.lstms import Lstms
from precool.models.grey_box.newton import Newton
from precool.models.grey_box.windows import ScaledFrame
from precool.scheduling import horizon


@cache
def silent_lstms() -> Lstms:
    """Their features are all zero, which leaves the paths with their plain ones."""
    lstms = Lstms().requires_grad_(False)
    for weights in lstms.parameters():
        weights.zero_()
    return lstms


def loops_open(linked, lstms, days, iterations):
    single = lstms.read_steps(linked, days.scaled, (days.starts[:, None] + np.arange(days.steps)).ravel())
    Newton(linked, single, days.sample_weight.permute(1, 2, 0).flatten(1)[None], loops_open=True).improve(9)


def thermostat_without_weather(scaled, starts, steps, cut=ScaledFrame.cut):
    windows = cut(scaled, starts, steps)
    loads, *others = windows.features
    return replace(windows, features=(loads * (loads == 5).flatten(0, 1).all(0), *others))


NO_LSTMS = (model, "pretrained", silent_lstms)
ABLATIONS = {
    "default": [],
    "one-day": [(horizon, "PAST_MIDNIGHT", grid.HOUR)],
    "no-lstms": [NO_LSTMS],
    "no-lstms-loops-open": [NO_LSTMS, (training, "_refit", loops_open)],
    "no-lstms-no-weather-in-l1": [NO_LSTMS, (ScaledFrame, "cut", thermostat_without_weather)],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(ABLATIONS)}; by default, all")
    scenario = energyplus_scenario(*BUILDINGS["denver"], partial(tariff_prices, "tou", Path()), PERIOD)
    print("| | cost | K·h a working day | power nRMSE | indoor RMSE |\n" + "|---" * 5 + "|")
    for name in parser.parse_args().names or ABLATIONS:
        with ExitStack() as changes:
            for change in ABLATIONS[name]:
                changes.enter_context(patch.object(*change))
            days = list(simulate(scenario, "learned"))
        outcome = Outcome.of(scenario, pd.concat([day.truth for day in days]))
        errors = [(day.scores.nrmse["L1"], day.scores.indoor_rmse_k) for day in days[-COST_DAYS:]]
        power, indoor = np.sqrt(np.mean(np.square(errors), axis=0))
        print(f"| {name} | ${outcome.cost:.1f} | {outcome.mean_kh:.2f} | {power:.3f} | {indoor:.2f} K |", flush=True)


if __name__ == "__main__":
    main()

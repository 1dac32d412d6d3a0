"""Day-ahead errors with and without the LSTMs, and the spread's coverage, on what pre-training never saw.

    python benchmarks/pretraining/kept_out.py

Each kept-out EnergyPlus model runs in each kept-out climate, and so do some random plants, with set-points and sensor
flaws drawn as in pre-training. A model is fitted to five weeks, and then tested and updated day by day for three.
"""

import argparse
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from simulated_sites import KEPT_OUT_CLIMATES, KEPT_OUT_MODELS, as_logged, energyplus_site, random_sites

from precool.data_contracts.site_file.site import Site
from precool.models.chain import TrainingData
from precool.models.days import steps_a_day, usable_days
from precool.models.evaluation.record import DayErrors
from precool.models.evaluation.scoring import replay
from precool.models.evaluation.spread import Spread
from precool.models.grey_box.model import GreyBoxModel
from precool.models.scale import Scale
from precool.models.threads import one_thread

sys.path.append(str(Path(__file__).parents[1]))
from ablations import NO_LSTMS
from targets import check

FITTED_DAYS, TESTED_DAYS, RECORD_DAYS, RANDOM_SITES = 35, 21, 7, 9


def sites(seed: int) -> Iterator[tuple[str, Site, pd.DataFrame]]:
    random = np.random.default_rng([seed, 2])
    for model, climate in product(KEPT_OUT_MODELS, KEPT_OUT_CLIMATES):
        site, truth = energyplus_site(random, model, climate)
        yield f"{model}, {climate}", site, as_logged(random, truth)
    for site, truth in random_sites(random, KEPT_OUT_CLIMATES, RANDOM_SITES):
        yield "a random plant", site, as_logged(random, truth)


@one_thread()
def walk_forward(site: Site, log: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The RMSE of power and of temperature, and the share of each one's readings that the spread covered."""
    times, steps, starts = pd.DatetimeIndex(log.index), steps_a_day(site), usable_days(site, log)
    first = log.iloc[: starts[FITTED_DAYS]]
    chain, record, errors, covered = GreyBoxModel.fit(site, TrainingData(first), Scale.of(first)), [], [], []
    for start in starts[FITTED_DAYS : FITTED_DAYS + TESTED_DAYS]:
        day = replay(site, chain, log, np.array([start]))
        power_kw = (day.power_kw - day.predicted.power_kw)[0, :, None]
        errors.append((power_kw, (day.indoor_temp_c - day.predicted.indoor_temp_c)[0]))
        if len(record) >= RECORD_DAYS:
            widths = Spread.of(site, record).at(site, times[start : start + steps])
            covered.append([np.abs(error) / width[:, None] for error, width in zip(errors[-1], widths, strict=True)])
        record.append(DayErrors.of(site, times, day, day, 0))
        chain = chain.updated(site, TrainingData(log.iloc[: start + steps]))
    rmse = [np.sqrt(np.nanmean(np.square(signal))) for signal in zip(*errors, strict=True)]
    shares = [np.sum(np.less_equal(it, 1)) / np.isfinite(it).sum() for it in zip(*covered, strict=True)]
    return np.array(rmse), np.array(shares)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    rows = []
    for name, site, log in sites(parser.parse_args().seed):
        rmse, covered = walk_forward(site, log)
        with patch.object(*NO_LSTMS):
            higher = walk_forward(site, log)[0] / rmse
        rows.append([*np.log(higher), *covered])
        print(
            f"{name}, {site.mode}: RMSE {rmse[0]:.2f} kW and {rmse[1]:.2f} K. Without the LSTMs {higher[0] - 1:+.0%} "
            f"and {higher[1] - 1:+.0%}. The spread covered {covered[0]:.0%} and {covered[1]:.0%}.",
            flush=True,
        )
    means = np.mean(rows, axis=0)
    met = [check("errors without the LSTMs, higher by", 100 * np.expm1(means[:2].mean()), "%", at_least=15)]
    for signal, higher, covered in zip(("power", "temperature"), means[:2], means[2:], strict=True):
        print(f"{signal}: {np.expm1(higher):+.1%} without the LSTMs")
        met.append(check("readings within the spread", 100 * covered, "%", at_least=85, at_most=95))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

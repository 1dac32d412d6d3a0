"""A day's retraining and planning against the paper's training alone, and against a day with ten times the history.

All are ratios in one run, on the reference office. The weather is Chicago's typical June to August, repeated, and the
prices are generated. Run it on an otherwise idle machine.
"""

import argparse
import os
import platform
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from statistics import median
from time import perf_counter

import numpy as np
import pandas as pd
import torch
from targets import check

from precool.data_contracts.inputs import assemble
from precool.data_contracts.signals.glossary import OUTDOOR_TEMP
from precool.engine.scenario import Period, Scenario, office_scenario
from precool.engine.simulate import simulate
from precool.models import paper
from precool.models.chain import TrainingData
from precool.models.scale import Scale
from precool.scheduling.horizon import Horizon
from precool.scheduling.pose import Poser
from precool.scheduling.solvers import descent
from precool.simulators.epw import Epw
from precool.simulators.reference import environment, reference_site
from precool.simulators.shipped import find_weather

FIRST = date(2018, 7, 21)
SHORT_DAYS, LONG_DAYS = 50, 500


def scenario_after(history_days: int, days: int) -> Scenario:
    """The days to plan, and the weather before them, are the same whatever the history's length."""
    epw = Epw.read(find_weather("Chicago"))
    site = reference_site(epw.timezone)
    summer = epw.means(site.steps(date(2018, 6, 1), 92), site.step_length)[OUTDOOR_TEMP]
    period = Period(FIRST, days, history_days=history_days)
    times = site.steps(period.start, period.all_days)
    hours = ((times - summer.index[0]) // site.step_length).to_numpy() % len(summer)
    scatter = np.random.default_rng(0).lognormal(0, 0.2, len(summer))
    prices = pd.Series(0.035 * (1 + 0.5 * np.sin(2 * np.pi * (hours - 10) / 24)) * scatter[hours], times)
    around = environment(pd.Series(summer.to_numpy()[hours], times), site.timezone)
    return office_scenario(site, around, prices, period)


def learned_day(history_days: int, days: int) -> tuple[float, float, float]:
    """Seconds for the first day with its first fit, median seconds for a later one, and this process's peak GB."""
    first, *later = simulate(scenario_after(history_days, 1 + days), "learned")
    if failed := [day.schedule for day in (first, *later) if day.schedule.status != "optimized"]:
        raise RuntimeError(f"{failed[0].day} was not optimized, so its time means nothing: {failed[0].reason}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return first.seconds, median(day.seconds for day in later), peak / 1e9


def paper_day(share: float) -> tuple[float, float]:
    """Seconds for all of the paper's training and for all of its search, scaled from `share` of each.

    Training gets whichever number of threads is quicker, and what it spends outside its epochs is not scaled up.
    """
    scenario = scenario_after(SHORT_DAYS, 1)
    with scenario.build() as office:
        trends = office.run(scenario.history_setpoints())
    inputs = assemble(scenario.site, FIRST, trends, scenario.weather, scenario.prices, pd.Series(dtype=float))
    training_data, scale = TrainingData(inputs.history), Scale.of(inputs.history)

    def train(epochs: int) -> tuple[float, paper.PaperChain]:
        started = perf_counter()
        chain = paper.PaperChain.fit(scenario.varied(paper_share=epochs / paper.EPOCHS).site, training_data, scale)
        return perf_counter() - started, chain

    epochs, epoch_s = max(1, round(share * paper.EPOCHS)), {}
    for threads in sorted({1, os.cpu_count() or 1}):
        torch.set_num_threads(threads)
        train(1)  # the first call also sets up PyTorch's kernels
        (fixed_s, _), (longer_s, chain) = train(1), train(1 + epochs)
        epoch_s[threads] = (longer_s - fixed_s) / epochs
    torch.set_num_threads(min(epoch_s, key=epoch_s.__getitem__))
    poser = Poser(scenario.site, inputs, Horizon.of(scenario.site, inputs, chain), (), (), cautious=False)
    problem = poser.problem(0, poser.baseline_c)
    started = perf_counter()
    descent.solve(problem, problem.resting_c, share)
    step_s = (perf_counter() - started) / max(1, round(share * descent.STEPS))
    return min(epoch_s.values()) * paper.EPOCHS, step_s * descent.STEPS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=9, help="how many days to take the median of")
    parser.add_argument("--share", type=float, default=0.01, help="of the paper's epochs and steps, to time and scale")
    options = parser.parse_args()

    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:  # so that each has its own peak
        short, long = fresh.map(learned_day, (SHORT_DAYS, LONG_DAYS), (options.days,) * 2)
    training_s, search_s = paper_day(options.share)
    print(f"{platform.machine()}, {os.cpu_count()} cores, PyTorch {torch.__version__}")
    print(f"The paper's recipe, scaled from {options.share:.1%}: training {training_s:.0f} s, search {search_s:.0f} s")
    for history_days, (first_s, day_s, peak_gb) in ((SHORT_DAYS, short), (LONG_DAYS, long)):
        print(f"After {history_days} days: {day_s:.2f} s a day, {first_s:.1f} s for the first; peak {peak_gb:.2f} GB")
    met = [
        check("days in the time of the paper's training", training_s / short[1], "", at_least=1000),
        check("time with ten times the history", long[1] / short[1], "×", at_most=1.5),
        check("peak memory with ten times the history", long[2] / short[2], "×", at_most=1.5),
        check("peak memory", max(short[2], long[2]), "GB", at_most=1.5),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

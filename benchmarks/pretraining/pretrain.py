"""Make the shipped LSTMs again: simulate sites, fit each one's paths, and train the LSTMs across them all.

    python benchmarks/pretraining/pretrain.py

Each visit to a site does what a day's retraining does: it fits the site's own weights to some of its days. The LSTMs
and the priors of those weights then move so that the other days would have been predicted better.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import gettempdir

import numpy as np
import safetensors.torch
import torch
from lessons import Lesson, lessons
from scipy.linalg import cho_factor, cho_solve
from simulated_sites import RANDOM_SITES
from threadpoolctl import threadpool_limits
from torch import Tensor

from precool.models.grey_box import lstms as shipped
from precool.models.grey_box.lstms import HOURS, WARM_UP_H, Lstms
from precool.models.grey_box.newton import NORMAL_DOF, PRIOR_DOF, prior_precision
from precool.models.grey_box.residuals import DAYS, RESIDUALS, Week
from precool.models.grey_box.training import HALF_LIFE_DAYS, LEAST_WEIGHT
from precool.models.grey_box.windows import tensor

CORES, BATCHES, STEPS, VISITS_A_STEP = 2, 7, 4500, 4
LEARNING_RATE, PRIOR_RATE, WEIGHT_DECAY = 3e-3, 1e-2, 0.05
FLOORS = torch.tensor([0.004, 0.004, 0.03])
"""Errors of power, cooling and temperature below these are worth nothing more."""
WORTH = torch.tensor([1, 0.4, 1])
FIRST_PASS = 0.3
"""What the errors count before the LSTMs have read any."""


def split(random: np.random.Generator, days: int) -> tuple[slice, Tensor]:
    """A stretch of the days, and which of them are kept from the fit: the last few, and some in between.

    Days in between flatter a fit, and the last ones find it staler than a daily update leaves it.
    """
    length = min(days, round(np.exp(random.uniform(np.log(12), np.log(66)))))
    first = random.integers(days - length + 1)
    unseen = (random.random(length) < 0.12) & (np.arange(length) > DAYS)
    unseen[-random.integers(3, 8 if length > 20 else 4) :] = True
    return slice(first, first + length), torch.from_numpy(unseen)


def errors_after_fit(lesson: Lesson, days: slice, unseen: Tensor, lstms: Lstms, read: list[Tensor]) -> Tensor:
    """Fit the site's weights to the seen days. The errors' gradient counts how the fit would move with the features."""
    networks, count = lesson.linked.networks, len(unseen)
    features = [torch.cat([plain[days], more], dim=-1) for plain, more in zip(lesson.plain, read, strict=True)]
    seen = (~unseen).nonzero()[:, 0]
    slopes, to_gains = [slope[days].float() for slope in lesson.to_forcings], lesson.to_gains[days]
    means, scales, dofs = [], [], []
    for net, lstm in zip(networks, lstms.each, strict=True):
        mean, scale = lstm.prior(lesson.linked.form.fast, net.plain)
        means.append(mean[:, net.roles].T.flatten())
        scales.append(net.PRIOR_SCALE * scale[:, net.roles].T.flatten())
        dofs.append(torch.where(torch.arange(len(mean)) < net.plain, PRIOR_DOF, NORMAL_DOF).repeat(len(net.roles)))
    ones, sizes = torch.ones(to_gains.shape[-1]), [*map(len, means), to_gains.shape[-1]]
    mean, scale, dof = torch.cat([*means, 0 * ones]), torch.cat([*scales, ones]), torch.cat([*dofs, PRIOR_DOF * ones])
    recency = (0.5 ** (torch.arange(count).flip(0) / HALF_LIFE_DAYS)).clamp(min=LEAST_WEIGHT)
    weights, target = lesson.weights[days] * (recency * ~unseen).sqrt()[:, None], lesson.target[days]

    def errors(values: Tensor) -> Tensor:
        *linear, gains = values.split(sizes)
        left = target - to_gains @ gains
        for slope, x, w in zip(slopes, features, linear, strict=True):
            left = left - (slope @ (x @ w.view(-1, x.shape[-1]).T).mT.reshape(count, -1, 1))[..., 0]
        return left

    with torch.no_grad():
        counted = weights.flatten() > 0
        blocks = [
            torch.bmm(slope[seen].view(len(seen), -1, 24), x[seen]).view(-1, size)
            for slope, x, size in zip(slopes, features, sizes, strict=False)
        ]
        design = torch.cat([*blocks, to_gains[seen].flatten(0, 1)], dim=-1)[weights[seen].flatten() > 0]
        design *= weights.flatten()[counted, None]
        gram = (design.numpy().T @ design.numpy()).astype(float)  # NumPy makes use of the symmetry
        gram[np.diag_indices_from(gram)] *= 1 + 1e-5  # for the rounding of single precision
        values = mean.clone()
        for _ in range(2):
            precision = prior_precision(values - mean, scale, dof)
            factor = cho_factor(gram + np.diag(precision.numpy()), check_finite=False)
            pull = design.T @ (weights * errors(values)).flatten()[counted] - precision * (values - mean)
            values = values + tensor(cho_solve(factor, pull.numpy(), check_finite=False))
        deviations = values - mean

    # One more Newton step from the optimum moves nothing, and has the optimum's gradient.
    left = (weights**2 * errors(values))[:, None]
    pulls = [
        torch.einsum("dth,dhf->tf", (left @ slope).view(count, -1, 24), x).flatten()
        for slope, x in zip(slopes, features, strict=True)
    ]
    pull = torch.cat([*pulls, (left @ to_gains).sum((0, 1))])
    pull = pull - prior_precision(deviations, scale, dof) * (values - mean)
    step = torch.cholesky_solve(pull.double()[:, None], torch.from_numpy(factor[0]), upper=True)[:, 0].float()
    return errors(values + step - step.detach()).view(count, 3, 24)


def visit(lstms: Lstms, lesson: Lesson, seed: list[int]) -> Tensor:
    """The logarithms of the errors on unseen days: (pass, output), and zero for a meter that the site lacks."""
    random = np.random.default_rng(seed)
    (days, unseen), lesson = split(random, len(lesson.target)), lesson.disturbed(random)
    context, kinds, known = lesson.context[days], lesson.kinds[days], lesson.weights[days].view(-1, 3, 24) > 0
    nothing = torch.zeros(*kinds.shape, RESIDUALS)
    first = errors_after_fit(lesson, days, unseen, lstms, [lstm(context, nothing, nothing) for lstm in lstms.each])

    numbers = torch.from_numpy(lesson.day_numbers[days] - lesson.day_numbers[days][0]) + DAYS
    errors, past_kinds = torch.full((numbers[-1] + 1, 24, 3), torch.nan), torch.zeros(numbers[-1] + 1, 24).long()
    errors[numbers], past_kinds[numbers] = first.detach().where(known, torch.nan).mT, kinds[:, WARM_UP_H:]
    earlier = numbers[:, None] - torch.arange(1, DAYS + 1)
    residuals = Week(errors[earlier], past_kinds[earlier]).residuals(HOURS, kinds)
    second = errors_after_fit(lesson, days, unseen, lstms, [lstm(context, *residuals) for lstm in lstms.each])

    counted = known & unseen[:, None, None]
    squares = (torch.stack([first, second]) ** 2 * counted).sum((1, 3)) / counted.sum((0, 2)).clamp(min=1)
    return (1 + squares / FLOORS**2).log() / 2


def gradient(lstms: Lstms, lesson: Lesson, seed: list[int]) -> tuple[Tensor, ...]:
    """Of one visit, and no longer than one, so that no odd site decides a step."""
    first, second = visit(lstms, lesson, seed) @ WORTH
    parts = torch.autograd.grad(FIRST_PASS * first + second, list(lstms.parameters()))
    size = torch.stack([part.norm() for part in parts]).norm()
    return tuple(part / size.clamp(min=1) if size.isfinite() else torch.zeros_like(part) for part in parts)


@torch.no_grad()
def score(lstms: Lstms, sites: list[Lesson]) -> Tensor:
    return torch.stack([visit(lstms, site, [place, 0]) for place, site in enumerate(sites)]).mean(0)


def train(sites: list[Lesson], watched: list[Lesson], steps: int, file: Path) -> None:
    torch.manual_seed(0)
    lstms, random, began = Lstms(), np.random.default_rng(0), time.monotonic()
    for lstm in lstms.each:  # errors are noisy, so they have to earn their way in
        lstm.lstm.weight_ih_l0.data[:, -RESIDUALS:] = 0
    priors = [lstm.log_scale for lstm in lstms.each]
    layers = [weights for weights in lstms.parameters() if not any(weights is prior for prior in priors)]
    optimizer = torch.optim.AdamW(
        [{"params": layers, "weight_decay": WEIGHT_DECAY}, {"params": priors, "weight_decay": 0}]
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, [LEARNING_RATE, PRIOR_RATE], steps, pct_start=0.04, cycle_momentum=False, final_div_factor=10
    )
    with ThreadPoolExecutor(CORES) as threads:
        for step in range(steps + 1):
            if step % (steps // 10) == 0:
                scores = score(lstms, watched).double().round(decimals=3).tolist()
                print(f"step {step}, {time.monotonic() - began:.0f} s: log errors by pass {scores}", flush=True)
                safetensors.torch.save_file({key: value.half() for key, value in lstms.state_dict().items()}, file)
            if step < steps:
                drawn = [sites[place] for place in random.integers(len(sites), size=VISITS_A_STEP)]
                gradients = threads.map(partial(gradient, lstms), drawn, [[step, n] for n in range(VISITS_A_STEP)])
                for weights, parts in zip(lstms.parameters(), zip(*gradients, strict=True), strict=True):
                    weights.grad = torch.stack(parts).mean(0)
                optimizer.step()
                schedule.step()


def prepare(number: int, folder: Path) -> None:
    torch.set_num_threads(1)
    threadpool_limits(1)
    lessons(number, folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--batches", type=int, default=BATCHES, help="of about a hundred logs each")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--keep-in", type=Path, default=Path(gettempdir(), "precool-pretraining"), help="for the logs")
    parser.add_argument("--out", type=Path, default=Path(shipped.__file__).with_name(shipped.WEIGHTS_FILE))
    options = parser.parse_args()
    with ProcessPoolExecutor(CORES, get_context("spawn")) as processes:
        list(processes.map(partial(prepare, folder=options.keep_in), range(options.batches)))
    torch.set_num_threads(1)
    threadpool_limits(1)
    sites = [site for number in range(options.batches) for site in lessons(number, options.keep_in)]
    watched = slice(RANDOM_SITES - 16, RANDOM_SITES + 16)  # both kinds of building
    train(sites[: watched.start] + sites[watched.stop :], sites[watched], options.steps, options.out)


if __name__ == "__main__":
    main()

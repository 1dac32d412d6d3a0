"""Find the zones that run out of capacity. A capacity that the model never reaches has no gradient to lead there."""

import torch

from .newton import Newton

SHARES = torch.tensor([1, 0.7, 0.5, 0.35, 0.25, 0.17, 0.12, 0.08])
CLEARLY = 0.8
"""A lower capacity is taken if it leaves at most this share of the zone's squared error."""


@torch.no_grad()
def search_capacities(newton: Newton) -> None:
    """Try shares of each side's capacity, in all zones at once, and keep in each zone the one that fits it best."""
    linked, windows = newton.linked, newton.windows
    forcings, own = linked.forcings(windows), linked.envelope.gains
    setpoints = windows.setpoint.expand(*windows.setpoint.shape[:-1], len(SHARES))
    for row, gain in enumerate(linked.envelope.used):
        if gain.name.partition(".")[0] == "capacity":
            gains = [net.gains[..., None].repeat(1, 1, len(SHARES)) for net in linked.networks]
            gains[2][row] = tried = (own[row, :, None] * SHARES).clamp(min=gain.low)
            indoor = linked.rollout(windows, forcings, setpoints, gains).outputs[:, 2:]
            errors = indoor - windows.measured[:, 2:, :, None].nan_to_num()
            squares = (newton.sample_weight[:, 2:, :, None] * errors**2).sum((0, 2))
            least, best = squares.min(1)
            own[row] = torch.where(least < CLEARLY * squares[:, 0], tried.gather(1, best[:, None])[:, 0], own[row])

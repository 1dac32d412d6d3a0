"""Find the zones that run out of capacity, and give no other zone a low one."""

import torch

from .linked import Linked
from .newton import Newton
from .windows import ScaledFrame

SHARES = torch.tensor([1, 0.7, 0.5, 0.35, 0.25, 0.17, 0.12, 0.08])
CLEARLY = 0.8
"""A lower capacity is taken if it leaves at most this share of the zone's squared error."""
SHORT_K, SHORT_TIMES = 0.5, 2
"""A zone has been seen short if it stayed this far from its set-point for a second step, this often."""


def bound_capacities(linked: Linked, scaled: ScaledFrame) -> None:
    """A zone that was never seen short keeps at least the capacity that a fit starts from.

    Else a fit may trade it for other errors. It then expects stored cooling to go unused, and never tries to store any.
    """
    is_short, envelope = scaled.unmet_k > SHORT_K, linked.envelope
    was_short = torch.from_numpy((is_short[1:] & is_short[:-1]).sum(axis=0) >= SHORT_TIMES)
    rows = [row for row, gain in enumerate(envelope.used) if gain.kind == "capacity"]
    for side, row in enumerate(rows):
        ample = envelope.start[row] * scaled.step_h
        envelope.lows[row] = torch.where(was_short[:, side], envelope.used[row].low, ample)
    envelope.gains = envelope.gains.clamp(min=envelope.lows)


@torch.no_grad()
def search_capacities(newton: Newton) -> None:
    """Try shares of each side's capacity, in all zones at once, and keep in each zone the one that fits it best.

    A capacity that the model never reaches has no gradient to lead there.
    """
    linked, windows = newton.linked, newton.windows
    forcings, own = linked.forcings(windows), linked.envelope.gains
    setpoints = windows.setpoint.expand(*windows.setpoint.shape[:-1], len(SHARES))
    for row, gain in enumerate(linked.envelope.used):
        if gain.kind == "capacity":
            gains = [net.gains[..., None].repeat(1, 1, len(SHARES)) for net in linked.networks]
            gains[2][row] = tried = (own[row, :, None] * SHARES).clamp(min=linked.envelope.lows[row, :, None])
            indoor = linked.rollout(windows, forcings, setpoints, gains).outputs[:, 2:]
            errors = indoor - windows.measured[:, 2:, :, None].nan_to_num()
            squares = (newton.sample_weight[:, 2:, :, None] * errors**2).sum((0, 2))
            least, best = squares.min(1)
            own[row] = torch.where(least < CLEARLY * squares[:, 0], tried.gather(1, best[:, None])[:, 0], own[row])

"""L1, L2 and L3 (eq. 6–8) as a grey-box model. Each is an LSTM beside a path of physical form.

The LSTM, in `lstms`, gives features. Weighted for this building, beside some plain ones, they are the network's
*forcing terms*: the load, and the price in power of a kelvin, at each step. What a plan changes
(set-point, power, cooling, temperature) goes through the path, whose few *gains* are bounded to the signs of the
physics. So no plan can find a gradient that points the wrong way, however the LSTM was trained.

The symbols are those of docs/method.md. Temperatures θ are kelvin from the zones' mean, with the sign turned when
heating. Power p and cooling q are shares of their range. A bar is the mean over a group's zones. Where a site
has both set-points, the heating path is the cooling path with the sign of θ turned, and with gains of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, TypeAlias

import torch
from torch import Tensor, nn

from .features import TIME_CONSTANTS_H
from .windows import SLABS, LoopState

Gains: TypeAlias = Mapping[str, Tensor]

MASSES = tuple(f"mass_{index}" for index in range(len(TIME_CONSTANTS_H)))
STORAGE = tuple(f"storage_{index}" for index in range(len(TIME_CONSTANTS_H)))
RELEASE = tuple(f"release_{index}" for index in range(SLABS))
FULL_CALL_K = 0.6
"""A zone that would end the step this far above its set-point keeps its fan running all through it."""


@dataclass(frozen=True)
class Gain:
    name: str
    low: float
    high: float
    prior_scale: float
    """How far from its start the prior expects it."""
    slow: float | None
    """Its start for a thermostat that takes several steps to settle; None where that form has no use for it."""
    fast: float | None
    """The same for a thermostat that settles within the step."""

    @property
    def kind(self) -> str:
        """Its name without a number."""
        return self.name.partition(".")[0]

    def numbered(self, number: int) -> "Gain":
        """Its like in a further path."""
        return replace(self, name=f"{self.name}.{number}")


class Network(nn.Module):
    PRIOR_SCALE: ClassVar[float]
    """The size of a feature's share in a forcing term, which pre-training refines."""

    gains: Tensor
    linear: Tensor
    """(feature, forcing term): the weights of the plain features, and then of the LSTM's."""

    def __init__(self, gains: Sequence[Gain], fast: bool, plain: int, roles: Sequence[int], zones: int = 1) -> None:
        super().__init__()
        self.used = [gain for gain in gains if (gain.fast if fast else gain.slow) is not None]
        self.start = torch.tensor([[gain.fast if fast else gain.slow] for gain in self.used])
        self.plain, self.roles = plain, list(roles)
        """What each forcing term is for: 0 is the network's own, 1 to 3 a path's, and 4 the fuel's base load."""
        self.register_buffer("gains", self.start.repeat(1, zones))
        self.lows = torch.tensor([[float(gain.low)] for gain in self.used]).repeat(1, zones)
        """(gain, zone): the lower bounds, which the readings may raise."""
        self.register_buffer("linear", torch.zeros(plain, len(roles) * zones))
        self.prior_mean, self.prior_scale = (
            torch.zeros(plain, len(roles)),
            torch.full((plain, len(roles)), self.PRIOR_SCALE),
        )

    def expect(self, mean: Tensor, scale: Tensor) -> None:
        """Take this prior of the weights, as (feature, role). New features start without weight."""
        self.prior_mean, self.prior_scale = mean[:, self.roles], self.PRIOR_SCALE * scale[:, self.roles]
        self.linear = nn.functional.pad(self.linear, (0, 0, 0, len(mean) - len(self.linear)))


class Thermostat(Network):
    """L1: the power asked for, which never falls when the set-point does."""

    PATH = (
        Gain("holding", 0, 3, 0.3, None, 0.15),
        Gain("when_hot", 0, 0.08, 0.02, None, 0.02),
        Gain("shell", 0, 2, 0.05, None, 0.01),
        Gain("air", 0, 2, 0.1, None, 0.02),
        *(Gain(name, 0, 2, 0.05, None, 0.01) for name in STORAGE),
    )
    """What each path from a side of the thermostats to a meter has."""
    GAINS = (
        Gain("proportional", 0, 2, 0.1, 0.03, None),
        Gain("integral", 0, 2, 0.1, 0.03, None),
        Gain("carry", 0, 1, 0.5, 0.6, 0.0),
        *PATH,
    )
    SIZE = Gain("size", 0, 12, 1.0, None, 1.0)
    """How much a group's zones weigh on the meters, against the average zone. Each side of each group has one."""
    PRIOR_SCALE = 0.15

    @staticmethod
    def feedback(gains: Gains, state: LoopState, error: Tensor) -> Tensor:
        """What a PI law in velocity form (A1, A2) adds to the power carried over from the step before.

            Δp = k_P·(e_t − e_t−1) + k_I·e_t,   e_t = θ̄_t−1 − θ_set,t

        `error` is e_t in K, and Δp a share of power's range. Shapes are (window, run).
        """
        return gains["proportional"] * (error - state.error) + gains["integral"] * error

    @staticmethod
    def holding_power(gains: Gains, call: "Call", outdoor: Tensor, running: Tensor, effort: Tensor) -> Tensor:
        """The power with which a fast thermostat holds each group, as a share of the meter's range (L1, eq. 6).

            p = max(0.1, 1 + k_x·θ_x) · exp(f_effort) · (k_u·ū + δ·max(0, f_run + H))
            H = Σ_j s_j·(m̄_j − h) + s_a·(θ̄ − h) − s_0·h

        δ is the duty cycle, and H the heat that mass and air give up. `outdoor` (θ_x), `running` (f_run) and
        `effort` are (window, run), and p is (group, window, run).
        """
        stored = (gains["storage"] * (call.mass - call.held)).sum(0) + gains["air"] * (call.indoor - call.held)
        stored = stored - gains["shell"] * call.held
        lift = (1 + gains["when_hot"] * outdoor).clamp(min=0.1) * effort.exp()
        return lift * (gains["holding"] * call.removed + call.duty_cycle * (running + stored).clamp(min=0))


@dataclass(frozen=True)
class Call:
    """What one side of each group's thermostats asks of the plant in a step: (group, window, run), in K."""

    duty_cycle: Tensor
    """δ, the mean of clip(v / FULL_CALL_K, 0, 1) over the zones' excess v."""
    removed: Tensor
    """ū"""
    held: Tensor
    """h, where the zones end."""
    indoor: Tensor
    mass: Tensor
    """θ̄ and m̄_j, as the step begins."""

    @classmethod
    def of(
        cls,
        mean: Callable[[Tensor], Tensor],
        sign: int,
        state: LoopState,
        free: Tensor,
        excess: Tensor,
        removed: Tensor,
    ) -> "Call":
        """`mean` averages over each group's zones, and `sign` is −1 for the second side."""
        temperatures = mean(torch.sub(free, removed, alpha=sign)), mean(state.indoor), mean(state.mass)
        turned = temperatures if sign > 0 else (-part for part in temperatures)
        return cls(mean((excess / FULL_CALL_K).clamp(max=1)), mean(removed), *turned)


class Plant(Network):
    """L2: the cooling delivered, which never falls when the power rises; or the fuel burnt for the heat asked for."""

    GAINS = (
        Gain("part_load", -0.4, 0.4, 0.1, 0.0, 0.0),
        Gain("idling", 0, 2, 0.2, 0.0, None),
    )
    PRIOR_SCALE = 0.15

    @staticmethod
    def cooling(gains: Gains, power: Tensor, efficiency: Tensor) -> Tensor:
        """The cooling delivered, as a share of its range (L2, eq. 7).

            q = p · (1 − clip(λ·max(p, 0), −½, ½)) · exp(f_2)

        λ bends the part-load curve, and `efficiency` is f_2, the logarithm of a scaled COP. Shapes are (window, run).
        """
        lost = (gains["part_load"] * power.clamp(min=0)).clamp(-0.5, 0.5)  # past a half, more power would cool less
        return power * (1 - lost) * efficiency.exp()

    @staticmethod
    def useful_share(gains: Gains, power: Tensor) -> Tensor:
        """What is left of that under a slow thermostat, whose fans and pumps draw p_0 however little the unit does.

            (1 + p_0)·p / (p + p_0)

        Shapes are (window, run).
        """
        running = power.clamp(min=1e-3)
        return (1 + gains["idling"]) * running / (running + gains["idling"])


class Envelope(Network):
    """L3: each zone's temperature, which cooling never raises, now or later."""

    SIDE = (
        Gain("tracking_gain", 0, 1, 0.3, None, 1.0),
        Gain("tracking_gain_empty", 0, 1, 0.3, None, 1.0),
        Gain("offset", -4, 4, 0.5, None, 0.0),
        Gain("offset_empty", -4, 4, 0.5, None, 0.0),
        Gain("capacity", 0.1, 20, 5.0, None, 4.0),
        Gain("throttling", 0, 4, 0.5, None, 0.5),
        Gain("sensor_lag", 0, 0.9, 0.3, None, 0.0),
    )
    """What each side of a fast thermostat has."""
    GAINS = (
        *(Gain(name, 0, 1, 0.2, 0.05, 0.12) for name in MASSES),
        Gain("outdoor", 0, 1, 0.05, 0.02, 0.03),
        Gain("ground", 0, 1, 0.1, 0.0, 0.03),
        Gain("neighbours", 0, 1, 0.1, 0.0, 0.0),
        Gain("cooling", 0, 30, 3.0, 1.5, 0.0),
        Gain("cooling_before", 0, 30, 0.5, 0.0, None),
        *(Gain(name, 0, 30, 0.5, 0.0, None) for name in RELEASE),
        *SIDE,
    )
    PRIOR_SCALE = 0.3

    @staticmethod
    def normalize(gains: dict[str, Tensor]) -> None:
        """Turn the gains into shares of a weighted mean, in place, so that the envelope is stable whatever they are.

            W = Σ_j b_j + c + n + g,   a = max(0, 1 − W),   b_j, c and n are divided by max(1, W)

        The ground is at θ = 0, so its share g adds no term.
        """
        total = gains["masses"].sum(0) + gains["outdoor"] + gains["neighbours"] + gains["ground"]
        for name in ("masses", "outdoor", "neighbours"):
            gains[name] = gains[name] / total.clamp(min=1)
        gains["own"] = (1 - total).clamp(min=0)

    @staticmethod
    def free_temperature(gains: Gains, state: LoopState, mean: Tensor, outdoor: Tensor, load: Tensor) -> Tensor:
        """Each zone's temperature at the end of the step with the plant off, in K (L3, eq. 8).

            θ_free = a·θ + Σ_j b_j·m_j + c·θ_x + n·θ̄ + f_3,   a + Σ b_j + c + n ≤ 1

        `load` (f_3), `mean` (θ̄) and the result are (zone, window, run), and `outdoor` (θ_x) is (window, run).
        """
        free = load + (gains["masses"] * state.mass).sum(0)
        free = torch.addcmul(torch.addcmul(free, gains["own"], state.indoor), gains["outdoor"], outdoor)
        return torch.addcmul(free, gains["neighbours"], mean)

    @staticmethod
    def excess_k(gains: Gains, over: Tensor) -> Tensor:
        """What a fast thermostat acts on, where a zone would end the step `over` its target by so much, in K.

            v = max(y, 0) + max(b − |y|, 0)² / 4b

        That is the mean of max(y + ε, 0) for ε within ± b, half the throttling range: a real plant starts a little
        before its set-point and stops a little after. Shapes are (zone, window, run).
        """
        if (half := gains.get("throttling")) is None:
            return over.clamp(min=0)
        return over.clamp(min=0) + (half - over.abs()).clamp(min=0).square() / (4 * half + 1e-9)

    @staticmethod
    def removed_k(gains: Gains, excess: Tensor, tracking_gain: Tensor) -> Tensor:
        """How much of a zone's excess v over its set-point a fast thermostat takes off within the step, in K.

            u(v) = γ · min(v, v_max)

        γ is the tracking gain, from 0 to 1, and v_max the zone's capacity. Shapes are (zone, window, run).
        """
        return tracking_gain * torch.minimum(excess, gains["capacity"])

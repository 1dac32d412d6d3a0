"""The three networks linked as in the paper's Fig. 2, with the loops of P, of T_i, and from T_i back to L1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor, nn

from .networks import MASSES, RELEASE, STORAGE, Call, Envelope, Gains, Network, Plant, Thermostat
from .saturation import UNBOUNDED
from .windows import LoopState, Windows

NO_FUEL = -1
EXACT = {"tracking_gain": torch.ones(()), "offset": torch.zeros(())}
INEXACT = ("throttling", "sensor_lag")
SWING = 0.5
"""How far the features may move the logarithm of what a kelvin costs a fast thermostat, or of an unmetered efficiency.

Both are fitted to the few hours in which the plant works hard. Unbounded, they multiply the power of an unusual hour.
Under a slow thermostat the temperatures show the efficiency, and a heat pump's moves further than this.
"""


@dataclass(frozen=True)
class Form:
    """The sizes and choices that weights only make sense with."""

    zones: int
    networks: int
    fast: bool
    """Whether the thermostat settles within a step."""
    groups: int = 1
    sides: int = 1
    fuel_side: int = NO_FUEL
    """Which side burns the fuel that is metered. It is `sides` if none of those that are planned does."""
    exact: bool = False
    """Whether zones are seen to sit on their set-point while people are in. Then `EXACT` holds, and not `INEXACT`."""

    @property
    def is_coupled(self) -> bool:
        """Whether the power drawn tells of the heat taken from every zone. With several uses for it, it doesn't."""
        return (self.groups, self.sides, self.fuel_side) == (1, 1, NO_FUEL)

    @property
    def paths(self) -> list[tuple[int, int]]:
        """From a side to a meter, where 0 is power and 1 is fuel."""
        return [*((side, 0) for side in range(self.sides)), *[(self.fuel_side, 1)] * (0 <= self.fuel_side < self.sides)]


class Rollout(NamedTuple):
    outputs: Tensor
    """p, q and each zone's θ, as (step, output, window, run)."""
    demand: Tensor
    """d, as (step, window, run)."""
    held: list[list[Tensor | float]]
    """At each step, what holding the zones adds to each meter."""


class Linked(nn.Module):
    saturation: Tensor
    """The unit's top power and its steepest rise and fall in a step, where the history shows them."""

    def __init__(self, form: Form, plain: Sequence[int]) -> None:
        """`plain` is each network's number of plain features."""
        super().__init__()
        self.form, paths = form, len(form.paths)
        self.swing = SWING if form.fast else None
        l1 = [*Thermostat.GAINS, *(gain.numbered(path) for path in range(1, paths) for gain in Thermostat.PATH)]
        l1 += [Thermostat.SIZE.numbered(loop) for loop in range(form.sides * form.groups) if form.groups > 1]
        l3 = [gain for gain in Envelope.GAINS if form.is_coupled or gain.name != "cooling"]
        l3 += [gain.numbered(side) for side in range(1, form.sides) for gain in Envelope.SIDE]
        l3 = [gain for gain in l3 if not (form.exact and gain.kind in (*EXACT, *INEXACT))]
        roles = [0, *(3 if meter else 1 + side for side, meter in form.paths if form.fast)]
        self.thermostat = Thermostat(l1, form.fast, plain[0], roles + [4] * (form.fuel_side != NO_FUEL))
        self.unit = Plant(Plant.GAINS, form.fast, plain[1], roles)
        self.envelope = Envelope(l3, form.fast, plain[2], [0], form.zones)
        self.register_buffer("saturation", torch.full((3,), UNBOUNDED))

    @property
    def networks(self) -> tuple[Network, Network, Network]:
        return self.thermostat, self.unit, self.envelope

    @property
    def settles_in_a_step(self) -> bool:
        """Whether the usual zone makes most of a move of its set-point at once. The fast form can mimic a slow one."""
        if self.form.exact or not self.form.fast:
            return bool(self.form.fast)
        named = {gain.name: values for gain, values in zip(self.envelope.used, self.envelope.gains, strict=True)}
        sides = (_numbered(named, side) for side in range(self.form.sides))
        return all((own["tracking_gain"] * (1 - own["sensor_lag"])).median() > 0.5 for own in sides)

    def forcings(self, windows: Windows) -> list[Tensor]:
        """Each network's forcing terms, which no set-point changes.

            f = x·w

        x are its features, plain and from its LSTM, and w its linear weights. f_1 is a share of power's range, f_2 a
        logarithm and f_3 in K. Each is (step, term, window, 1).
        """
        return [
            (features @ net.linear).permute(1, 2, 0).contiguous()[..., None]
            for net, features in zip(self.networks, windows.features, strict=True)
        ]

    def rollout(
        self,
        windows: Windows,
        forcings: Sequence[Tensor],
        setpoints: Tensor,
        gains: Sequence[Tensor] | None = None,
        *,
        saturate: bool = True,
        loops_open: bool = False,
        meters_only: bool = False,
        only: "OneGroup | None" = None,
    ) -> Rollout:
        """Simulate the windows step by step, with each output fed back (eq. 6–8).

            d = (1 − κ)·f_1 + κ·p_t−1 + `feedback`     (fast: max(0, the first two terms) + Σ size·`holding_power`)
            p = clip(clip(d, p_t−1 − fall, p_t−1 + rise), 0, top)
            θ = θ_free − β·q − β⁻·q_t−1 − Σ r_j·z_j    (fast: y − u(v(y − r)), y = θ_free − β·q)
            r = (1 − ℓ)·(θ_set + offset) + ℓ·θ_t−1
            m_j = m_j,t−1 + α_j·(θ − m_j,t−1),   z_j = z_j,t−1 + α_j·(q − z_j,t−1)

        `setpoints` are as `Windows.setpoint`, in K. Runs may differ in forcing terms, set-points and `gains` (gain,
        zone, run). Without `saturate`, p = d. With `loops_open`, L2 and L3 get the measured p and q where there is a
        reading. With `only`, the windows, forcings, set-points and gains are of one group's zones.
        """
        form, state, groups = self.form, windows.state, _Groups(windows.group, setpoints.shape[2])
        l1, l2, l3 = self._named(gains or [net.gains[..., None] for net in self.networks])
        sides, paths = (
            [_numbered(named, n) for n in range(count)] for named, count in ((l3, form.sides), (l1, len(form.paths)))
        )
        sizes = self._sizes(l1, groups, only) if form.groups > 1 else None
        top, rise, fall = self.saturation.tolist()
        runs = max(setpoints.shape[-1], *(forcing.shape[-1] for forcing in forcings))
        outputs = torch.empty(len(setpoints), 2 + len(state.indoor) * (not meters_only), setpoints.shape[3], runs)
        demands, holding = [], []
        forcings = forcings[0], self._within_swing(forcings[1], windows.meters_cooling), forcings[2]
        slabs = state.slabs if windows.meters_cooling else Plant.cooling(l2, state.slabs, forcings[1][0, 0])
        for step, (setpoint, outdoor, occupied, base, efficiency, load) in enumerate(
            zip(setpoints, windows.outdoor, windows.occupied, *forcings, strict=True)
        ):
            mean = groups.mean(state.indoor)
            error = mean[0] - setpoint[0, 0]
            free = Envelope.free_temperature(l3, state, groups.each(mean), outdoor, load)
            demand = torch.lerp(base[0], state.power, l1["carry"])
            held: list[Tensor | float] = list(only.others[step]) if only and only.others else [0.0, 0.0]
            if form.fast:
                calls, ended, inside = dict[int, Call](), free, groups.each(occupied)
                for side, (own, asked, sign) in enumerate(zip(sides, setpoint, (1, -1), strict=False)):
                    target = groups.each(asked) + torch.lerp(own["offset_empty"], own["offset"], inside)
                    if not form.exact:
                        target = torch.lerp(target, state.indoor, own["sensor_lag"])
                    tracking_gain = torch.lerp(own["tracking_gain_empty"], own["tracking_gain"], inside)
                    excess = Envelope.excess_k(own, free - target if sign > 0 else target - free)
                    if not float(excess.max()) <= 0:  # for most of the year, one side is at rest
                        removed = Envelope.removed_k(own, excess, tracking_gain)
                        calls[side] = Call.of(groups.mean, sign, state, free, excess, removed)
                        ended = torch.sub(ended, removed, alpha=sign)
                for own, *terms, (side, meter) in zip(paths, base[1:], efficiency[1:], form.paths, strict=False):
                    if side in calls:
                        each = Thermostat.holding_power(own, calls[side], -outdoor if side else outdoor, *terms)
                        held[meter] = held[meter] + (each[0] if sizes is None else (sizes[side] * each).sum(0))
                demand = demand.clamp(min=0) + held[0]
            else:
                demand = demand + Thermostat.feedback(l1, state, error)
            power = demand
            if saturate:
                if min(rise, fall) < UNBOUNDED:
                    power = power.clamp(state.power - fall, state.power + rise)
                power = power.clamp(0, top)
            outputs[step, 0] = power
            if loops_open:
                power = _measured(windows.measured[step, 0], power)
            supplied = power if form.fuel_side == NO_FUEL else base[-1].clamp(min=0) + held[1]
            cooling = Plant.cooling(l2, supplied, efficiency[0])
            outputs[step, 1] = cooling = cooling if form.fast else cooling * Plant.useful_share(l2, power)
            if loops_open:
                cooling = _measured(windows.measured[step, 1], cooling)
            if not form.is_coupled:
                indoor = ended
            elif form.fast:
                indoor = torch.addcmul(free, l3["cooling"], cooling, value=-1)
                indoor = indoor - Envelope.removed_k(l3, Envelope.excess_k(l3, indoor - target), tracking_gain)
            else:
                indoor = torch.addcmul(free, l3["cooling"], cooling, value=-1)
                indoor = torch.addcmul(indoor, l3["cooling_before"], state.cooling, value=-1)
                for name, slab in zip(RELEASE, slabs, strict=True):
                    indoor = torch.addcmul(indoor, l3[name], slab, value=-1)
                slabs = torch.lerp(slabs, cooling, windows.rates[: len(slabs), 0])
            if not meters_only:
                outputs[step, 2:] = indoor
            demands.append(demand.expand(-1, runs))
            holding.append(held)
            state = LoopState(power, cooling, indoor, error, torch.lerp(state.mass, indoor, windows.rates), slabs)
        return Rollout(outputs, torch.stack(demands), holding)

    def _within_swing(self, terms: Tensor, meters_cooling: bool) -> Tensor:
        """L2's forcing terms, of which the first is the efficiency."""
        if self.swing is None:
            return terms
        bounded = self.swing * (terms / self.swing).tanh()
        return torch.cat([terms[:, :1], bounded[:, 1:]], dim=1) if meters_cooling else bounded

    def _sizes(self, l1: Gains, groups: "_Groups", only: "OneGroup | None") -> Tensor:
        """(side, group, 1, run): each group's share of the zones, times its learned size."""
        form = self.form
        sizes = torch.stack([l1[Thermostat.SIZE.numbered(loop).name] for loop in range(form.sides * form.groups)])
        sizes = sizes.view(form.sides, form.groups, 1, -1)
        return (sizes[:, [only.number]] if only else sizes) * (groups.counts / form.zones)[:, None, None]

    def _named(self, gains: Sequence[Tensor]) -> list[dict[str, Tensor]]:
        l1, l2, l3 = (
            {gain.name: values for gain, values in zip(net.used, stack, strict=True)}
            for net, stack in zip(self.networks, (gains[0], gains[1], gains[2][:, :, None]), strict=True)
        )
        if self.form.exact:
            l3 |= EXACT | {f"{name}.1": known for name, known in EXACT.items()}
        l3["masses"] = torch.stack([l3[name] for name in MASSES])
        Envelope.normalize(l3)
        for suffix in ["", *(f".{path}" for path in range(1, len(self.form.paths)))] if self.form.fast else ():
            l1[f"storage{suffix}"] = torch.stack([l1[name + suffix] for name in STORAGE])[:, None]
        return [l1, l2, l3]


@dataclass(frozen=True)
class OneGroup:
    """No group's temperatures depend on another's, so one can be simulated alone, given the others' load."""

    number: int
    others: list[list[Tensor | float]] | None
    """As `Rollout.held`."""


class _Groups:
    """Between tensors of zones and tensors of groups. The axis is the third from last."""

    def __init__(self, group: Tensor, groups: int) -> None:
        self._group, self.counts = group, torch.bincount(group, minlength=groups)
        self._is_one = groups == 1
        self._shares = (torch.arange(groups)[:, None] == group) / self.counts.clamp(min=1)[:, None]

    def mean(self, zones: Tensor) -> Tensor:
        if self._is_one:
            return zones.mean(-3, keepdim=True)
        return torch.unflatten(self._shares @ zones.flatten(-2), -1, zones.shape[-2:])

    def each(self, groups: Tensor) -> Tensor:
        return groups if self._is_one else groups[self._group]


def _numbered(gains: Gains, number: int) -> Gains:
    """Those of a further side or path, under their plain names."""
    suffix = f".{number}"
    return (
        {name.removesuffix(suffix): gain for name, gain in gains.items() if name.endswith(suffix)} if number else gains
    )


def _measured(reading: Tensor, predicted: Tensor) -> Tensor:
    return torch.where(reading.isnan()[:, None], predicted, reading[:, None])

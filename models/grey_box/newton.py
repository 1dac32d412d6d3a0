"""Fit the gains and linear terms by damped Gauss-Newton steps on the error of whole windows.

One batched rollout perturbs every gain, and every forcing at every hour. The response to a forcing, times the features,
is the response to the linear terms. A few such steps do what thousands of epochs of gradient descent would.
"""

from dataclasses import dataclass

import torch
from scipy.optimize import lsq_linear
from torch import Tensor

from .linked import NO_FUEL, Linked
from .networks import Network
from .windows import Windows, hourly

PERTURBATION = 0.02
"""As a share of a parameter's prior scale."""
NOISE_FLOORS = (3e-4, 3e-4, 1e-3)
"""Of power, cooling and temperature: no fit is credited with being closer than this."""
HUBER_DELTA = 2.5
"""Errors beyond this many typical ones count in proportion, not squared."""
CORRELATION_H = (2.0, 16.0)
"""Errors that persist for a time are one piece of evidence, not several. The time is measured, within these bounds."""
PRIOR_DOF = 2.0
"""The prior is Student's t with these degrees of freedom: most terms stay small, but a time switch may be abrupt."""
NORMAL_DOF = 1e6
"""The weights of the LSTMs' features have a normal prior, as in pre-training."""
ZONE_SHRINKAGE = 0.3
"""The weight of a normal prior that keeps each zone near the zones' mean. Without it, a zone that is always held at its
set-point, and so shows nothing of its load, takes on whatever the others shed."""
ACTIVE_BOUND = 1e12
ZONES_AT_ONCE = 16
"""It bounds the memory of the normal equations."""


@dataclass(frozen=True)
class Jacobian:
    """How each weighted error responds to the forcing terms and gains."""

    errors: Tensor
    """(window, output, step)"""
    forcings: list[Tensor]
    """For each network, (window, output, step, forcing, hour). The envelope's forcing terms move as one.
    Where no zone feels L1 and L2, their outputs are the two meters alone."""
    gains: list[Tensor]
    """For each network, (window, output, step, gain)."""


class Newton:
    """Improves a model in place, on windows whose errors count by `sample_weight` (step, output, window)."""

    def __init__(self, linked: Linked, windows: Windows, sample_weight: Tensor, *, loops_open: bool = False) -> None:
        self.linked, self.windows, self.loops_open = linked, windows, loops_open
        self.steps = len(windows.setpoint)
        self.hours = max(1, round(self.steps * windows.step_h))
        self.sample_weight = sample_weight * windows.measured.isfinite()
        if linked.form.networks < 3 and linked.form.fuel_side == NO_FUEL:
            self.sample_weight[:, 1] = 0
        self.damping = 1e-3
        self.error_weight = self._error_weights(self.errors())

    @torch.no_grad()
    def errors(self) -> Tensor:
        forcings = self.linked.forcings(self.windows)
        outputs = self.linked.rollout(self.windows, forcings, self.windows.setpoint, loops_open=self.loops_open).outputs
        return (self.windows.measured.nan_to_num() - outputs[..., 0]) * (self.sample_weight > 0)

    def noise(self, errors: Tensor) -> Tensor:
        """The typical error of each output, the zones sharing one: (1, output, 1)."""
        squares, counts = (self.sample_weight * errors**2).sum((0, 2)), self.sample_weight.sum((0, 2))
        squares[2:], counts[2:] = squares[2:].sum(), counts[2:].sum()
        floors = torch.tensor([*NOISE_FLOORS[:2], *[NOISE_FLOORS[2]] * self.linked.form.zones])
        return (squares / counts.clamp(min=1e-9) + floors**2).sqrt()[None, :, None]

    def _error_weights(self, errors: Tensor) -> Tensor:
        """How much each error counts, before its size is known: (step, output, window).

            w = sample_weight · Δt / clip(1.5 h / (1 − ρ_1), CORRELATION_H)

        ρ_1 is the hourly errors' lag-one autocorrelation. The zones share one output's weight.
        """
        hours = hourly(errors.transpose(0, 1), self.hours)
        products = torch.stack([(hours[:, 1:] * hours[:, :-1]).sum((1, 2)), (hours**2).sum((1, 2))])
        products[:, 2:] = products[:, 2:].sum(1, keepdim=True)
        autocorrelation = products[0] / products[1].clamp(min=1e-20)
        correlation_h = (1.5 / (1 - autocorrelation)).clamp(*CORRELATION_H)
        shares = torch.tensor([1, 1, *[1 / self.linked.form.zones] * self.linked.form.zones])
        return self.sample_weight * (shares * self.windows.step_h / correlation_h)[None, :, None]

    def loss(self, errors: Tensor, noise: Tensor) -> float:
        """Twice the negative log posterior: a Huber loss, a Student's t prior, and shrinkage between zones.

            Σ w·ρ(r / σ) + Σ (ν + 1)·log(1 + ((φ − φ_0) / s)² / ν) + ZONE_SHRINKAGE·Σ ((φ − φ̄) / s)²

        ρ(x) is x² up to `HUBER_DELTA` and linear beyond. `errors` r are (step, output, window), and `noise` σ is
        (1, output, 1), in the networks' units. φ are the parameters, with prior mean φ_0 and scale s. The sums over φ
        are averaged over the zones.
        """
        size = (errors / noise).abs().double()
        misfit = torch.where(size < HUBER_DELTA, size**2, HUBER_DELTA * (2 * size - HUBER_DELTA))
        prior = 0.0
        for net in self.linked.networks:
            values, means, scales, dofs, _, _ = parameters(net)
            prior += float(((dofs + 1) * (((values - means) / scales) ** 2 / dofs).log1p()).sum(0).mean())
            prior += ZONE_SHRINKAGE * float((((values - values.mean(1, keepdim=True)) / scales) ** 2).sum(0).mean())
        return float((self.error_weight * misfit).sum()) + prior

    def misfit(self) -> float:
        """Comparable between models on the same windows: lower is likelier."""
        counted = self.sample_weight[:, :3].sum((0, 2)) > 0
        return float(self.noise(self.errors()).flatten()[:3][counted].log().mean())

    @torch.no_grad()
    def improve(self, iterations: int, enough: float = 0.002) -> None:
        """Take Levenberg-Marquardt steps until one gains less than the share `enough` of the loss."""
        for _ in range(iterations):
            errors = self.errors()
            noise = self.noise(errors)
            before = self.loss(errors, noise)
            system = _NormalEquations(self, self.jacobian(errors, self.weights(errors, noise)))
            saved = [(net.linear.clone(), net.gains.clone()) for net in self.linked.networks]
            for _ in range(6):
                system.step(self.damping)
                after = self.loss(self.errors(), noise)
                if after < before:
                    self.damping = max(self.damping / 10, 1e-8)
                    break
                for net, (linear, gains) in zip(self.linked.networks, saved, strict=True):
                    net.linear, net.gains = linear.clone(), gains.clone()
                self.damping = max(self.damping * 10, 1e-4)
            if not after < (1 - enough) * before:
                self.damping = min(self.damping, 1e-2)
                return

    def weights(self, errors: Tensor, noise: Tensor) -> Tensor:
        """The Huber loss, as factors on the errors."""
        return (self.error_weight * (HUBER_DELTA * noise / errors.abs()).clamp(max=1)).sqrt() / noise

    @torch.no_grad()
    def jacobian(self, errors: Tensor, weights: Tensor) -> Jacobian:
        """By forward differences in batched rollouts."""
        batches = [range(3)] if self.linked.form.is_coupled else [range(2), range(2, 3)]
        forcings, gains = zip(*(slopes for batch in batches for slopes in self._slopes(batch, weights)), strict=True)
        return Jacobian((errors * weights).permute(2, 1, 0), list(forcings), list(gains))

    def _slopes(self, moved: range, weights: Tensor) -> list[tuple[Tensor, Tensor]]:
        """For each of the `moved` networks, the response to its forcing terms and to its gains."""
        linked, windows, networks = self.linked, self.windows, [self.linked.networks[place] for place in moved]
        widths = [len(net.roles) for net in networks]
        sizes = [width * self.hours for width in widths] + [len(net.used) for net in networks]
        scales = [torch.full((size,), net.PRIOR_SCALE) for net, size in zip(networks, sizes, strict=False)]
        scales += [_gain_deltas(net) for net in networks]
        deltas = PERTURBATION * torch.cat(scales)
        table = torch.split(torch.cat([torch.zeros(len(deltas), 1), deltas.diag()], dim=1), sizes)
        forcings, gains = linked.forcings(windows), [net.gains[..., None] for net in linked.networks]
        for place, width, terms, rows in zip(moved, widths, table, table[len(moved) :], strict=False):
            by_step = (
                terms.view(width, self.hours, 1, -1).transpose(0, 1).repeat_interleave(self.steps // self.hours, 0)
            )
            forcings[place], gains[place] = forcings[place] + by_step, gains[place] + rows[:, None]
        options = {"loops_open": self.loops_open, "meters_only": 2 not in moved}
        outputs = linked.rollout(windows, forcings, windows.setpoint, gains, only=None, **options).outputs
        jacobian = (outputs[..., 1:] - outputs[..., :1]).mul_(weights[:, : outputs.shape[1], :, None]).div_(deltas)
        parts = torch.split(jacobian.permute(2, 1, 0, 3), sizes, dim=-1)
        pairs = zip(widths, parts, parts[len(moved) :], strict=False)
        return [(torch.unflatten(terms, -1, (width, self.hours)), by_gain) for width, terms, by_gain in pairs]


def _gain_deltas(net: Network) -> Tensor:
    """Upwards, except from a gain's upper bound, past which the path need not make sense."""
    scales, highs = torch.tensor([(gain.prior_scale, gain.high) for gain in net.used]).T
    return torch.where(net.gains.mean(1) + PERTURBATION * scales > highs, -scales, scales) / 4


def parameters(net: Network) -> tuple[Tensor, ...]:
    """Values, their prior's means, scales and degrees of freedom, and bounds, as (parameter, zone).

    The weights come first, one forcing term after another, and then the gains.
    """
    linear = net.linear if len(net.roles) == 1 else net.linear.T.reshape(-1, 1)
    dofs = torch.where(torch.arange(len(net.linear)) < net.plain, PRIOR_DOF, NORMAL_DOF).repeat(len(net.roles))
    endless = torch.full_like(dofs, torch.inf)
    free = torch.stack([net.prior_mean.T.flatten(), net.prior_scale.T.flatten(), dofs, endless], dim=1)
    bound = torch.tensor([(gain.prior_scale, PRIOR_DOF, gain.high) for gain in net.used])
    means, scales, dofs, highs = torch.cat([free, torch.cat([net.start, bound], dim=1)]).double().T[..., None]
    lows = torch.cat([torch.full_like(linear, -torch.inf), net.lows]).double()
    return torch.cat([linear, net.gains]).double(), means, scales, dofs, lows, highs


class _NormalEquations:
    """The normal equations: of all parameters with the zones moving together, and of each zone on its own."""

    def __init__(self, newton: Newton, jac: Jacobian) -> None:
        self.linked = linked = newton.linked
        self.parameters = [parameters(net) for net in linked.networks]
        errors, zones, blocks = jac.errors, linked.form.zones, []
        parts = zip(linked.networks, newton.windows.features, jac.forcings, jac.gains, strict=True)
        for net, features, forcings, gains in parts:
            if net is not linked.envelope:
                # L1 and L2 move all zones much alike, so the zones' mean error tells them what each zone's would.
                forcings, gains = _pooled(forcings, zones), _pooled(gains, zones)
            terms = torch.bmm(forcings.flatten(1, 3), hourly(features, newton.hours)).view(*forcings.shape[:3], -1)
            blocks.append(torch.cat([terms, gains], dim=-1))
        self.sizes = [block.shape[-1] for block in blocks]
        if zones > 1:
            grams, sides = [], []
            for first in range(2, 2 + zones, ZONES_AT_ONCE):
                own = blocks[2][:, first : first + ZONES_AT_ONCE].transpose(0, 1).flatten(1, 2).double()
                own_errors = errors[:, first : first + ZONES_AT_ONCE].transpose(0, 1).flatten(1)[..., None].double()
                grams.append(own.mT @ own)
                sides.append((own.mT @ own_errors)[..., 0])
            self.zone_gram, self.zone_rhs = torch.cat(grams), torch.cat(sides)
            blocks[2], errors = _pooled(blocks[2], zones), _pooled(errors, zones)
        self.gram, self.rhs = (torch.zeros([sum(self.sizes)] * axes, dtype=torch.float64) for axes in (2, 1))
        for output in range(errors.shape[1]):
            # Most parameters don't reach a given output, and out of its season a side's reach none.
            own = torch.cat([block[:, output].flatten(0, 1) for block in blocks], dim=-1)
            used = own.abs().amax(0).nonzero()[:, 0]
            rows = own[:, used].double()
            self.gram[used[:, None], used] += rows.T @ rows
            self.rhs[used] += rows.T @ errors[:, output].flatten().double()
        if zones > 1:
            pooled, own_part = blocks[2][:, 2].flatten(0, 1).double(), slice(-self.sizes[2], None)
            self.gram[own_part, own_part] += self.zone_gram.sum(0) - pooled.T @ pooled
            self.rhs[own_part] += self.zone_rhs.sum(0) - pooled.T @ errors[:, 2].flatten().double()

    def step(self, damping: float) -> None:
        terms = []
        for values, means, scales, dofs, lows, highs in self.parameters:
            precision = prior_precision(values - means, scales, dofs)
            terms.append(torch.stack([precision, precision * (values - means), lows - values, highs - values]).mean(2))
        precision, prior_gradient, lows, highs = torch.cat(terms, dim=1)
        common = _solve_within(_damped(self.gram, precision, damping), self.rhs - prior_gradient, lows, highs)
        changes = [change[:, None] for change in torch.split(common, self.sizes)]
        if self.linked.form.zones > 1:
            changes[2] = changes[2] + self._zone_deviations(changes[2], damping)
        for net, change, (old, *_, low, high) in zip(self.linked.networks, changes, self.parameters, strict=True):
            new = (old + change).clamp(low, high).float()
            linear, gains = new[: -len(net.used)], new[-len(net.used) :]
            net.linear = (linear if net is self.linked.envelope else linear.view(-1, len(net.linear)).T).contiguous()
            net.gains = gains.contiguous()

    def _zone_deviations(self, common: Tensor, damping: float) -> Tensor:
        """Each zone's own change. They sum to nothing, so that the power that all zones explain stays as fitted."""
        values, means, scales, dofs, lows, highs = self.parameters[2]
        values, precision = values + common, prior_precision(values - means, scales, dofs).T / self.linked.form.zones
        rhs = self.zone_rhs - (self.zone_gram @ common)[..., 0] - (values - means).T * precision
        shrinkage = ZONE_SHRINKAGE / (self.linked.form.zones * scales.T**2)
        rhs = rhs - (values - values.mean(1, keepdim=True)).T * shrinkage
        hessian = _damped(self.zone_gram, precision + shrinkage, damping)
        active = torch.zeros_like(rhs, dtype=torch.bool)
        for _ in range(2):
            inverse = torch.cholesky_inverse(torch.linalg.cholesky(hessian + (ACTIVE_BOUND * active).diag_embed()))
            multiplier = torch.linalg.solve(inverse.sum(0), (inverse @ rhs[..., None]).sum(0))
            change: Tensor = (inverse @ (rhs[..., None] - multiplier))[..., 0].T
            active |= (((values <= lows) & (change < 0)) | ((values >= highs) & (change > 0))).T
        return change


def prior_precision(deviations: Tensor, scales: Tensor, dofs: Tensor) -> Tensor:
    """Of the normal prior that pulls as hard as Student's t does at these deviations."""
    return (dofs + 1) / (dofs * scales**2 + deviations**2)


def _pooled(values: Tensor, zones: int) -> Tensor:
    return torch.cat([values[:, :2], values[:, 2:].sum(1, keepdim=True) / zones**0.5], dim=1)


def _damped(gram: Tensor, precision: Tensor, damping: float) -> Tensor:
    return gram + (precision + damping * (gram.diagonal(dim1=-2, dim2=-1) + precision)).diag_embed()


def _solve_within(hessian: Tensor, rhs: Tensor, lows: Tensor, highs: Tensor) -> Tensor:
    """Minimize ½ xᵀ hessian x − rhsᵀ x inside a box, by eliminating the unbounded unknowns first."""
    bounded, free = lows.isfinite(), ~lows.isfinite()
    cross = hessian[free][:, bounded]
    factor = torch.linalg.cholesky(hessian[free][:, free])
    solved = torch.cholesky_solve(torch.cat([cross, rhs[free, None]], dim=1), factor)
    reduced = hessian[bounded][:, bounded] - cross.T @ solved[:, :-1]
    root = torch.linalg.cholesky(reduced)
    target = torch.linalg.solve_triangular(root, (rhs[bounded] - cross.T @ solved[:, -1])[:, None], upper=False)
    box = (lows[bounded].numpy(), highs[bounded].numpy())
    inside = torch.from_numpy(lsq_linear(root.T.numpy(), target[:, 0].numpy(), box, method="bvls").x)
    change = torch.empty_like(rhs)
    change[bounded], change[free] = inside, solved[:, -1] - solved[:, :-1] @ inside
    return change

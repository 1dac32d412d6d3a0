"""Plan a day within what its equipment allows."""

from dataclasses import replace

from ...control.limits import commandable, dead_banded
from ...data_contracts.day import Inputs, Schedule
from ...models.version import Version
from ..run import Run
from .plan import optimize


def optimize_for(run: Run, inputs: Inputs, version: Version, checking: bool = False) -> Schedule:
    """The day's plan. If it is held to what is safe to leave in place, its reason says what that costs."""
    site, free = commandable(run.context.file), dead_banded(run.context.file)
    schedule = optimize(site, inputs, version, checking=checking)
    if site.loops == free.loops:
        return schedule
    said = "Set-points stay in the band at all hours, as a command would outlive Precool."
    if schedule.status == "optimized":
        held, unheld = (
            float((plan.power_kw * inputs.prices).sum()) * site.step_h
            for plan in (schedule, optimize(free, inputs, version))
            if plan.power_kw is not None
        )
        said += (
            f" That adds an estimated {max(0.0, held - unheld):.2f} to the {unheld:.2f} that the day's energy would "
            "cost with a heartbeat or a Schedule object."
        )
    return replace(schedule, reason=f"{schedule.reason} {said}")

"""The limits that equipment adds to a site's own: the dead-band, and what is safe if Precool dies."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ..connectors.equipment.link import Bus
from ..data_contracts.control import EquipmentError
from ..data_contracts.day import Floats, Schedule
from ..data_contracts.signals.glossary import SETPOINT
from ..data_contracts.site_file.equipment import ToBacnet, ToModbus
from ..data_contracts.site_file.load import SETPOINTS_C, Description
from ..data_contracts.site_file.points import OPPOSITE
from ..data_contracts.site_file.site import Loop, Range, Site
from ..scheduling.guard import guard
from .logbook import Logbook


def clear_of_opposite(file: Description, bus: Bus | None = None) -> Range:
    """The set-points a dead-band clear of the opposite one: as the site file has it, and as `bus` reads it."""
    opposites = [] if file.safety.opposite_setpoint is None else [file.safety.opposite_setpoint]
    if bus and isinstance(to := file.dispatch, ToBacnet | ToModbus) and (point := to.points.opposite_setpoint):
        opposites.append(round(bus.read(SETPOINT, to.placed(point))[1], 4))
        if not SETPOINTS_C.holds(opposites[-1]):
            raise EquipmentError(f"dispatch.points.{OPPOSITE} reads {opposites[-1]:g} °C, which is no set-point.")
    if not opposites:
        return SETPOINTS_C
    if file.site.mode == "cooling":
        return Range(max(opposites) + file.safety.dead_band, SETPOINTS_C.high)
    return Range(SETPOINTS_C.low, min(opposites) - file.safety.dead_band)


def dead_banded(file: Description) -> Site:
    return file.site if file.safety.opposite_setpoint is None else narrowed(file.site, clear_of_opposite(file))


def commandable(file: Description) -> Site:
    """The site to plan for. Where a command outlives Precool, each must be one that people could work in."""
    site = dead_banded(file)
    if file.reverts_by_itself:
        return site
    return _limited(
        site, lambda loop: np.clip(loop.comfort.band, *(loop.limits.occupied_setpoint or loop.comfort.band))
    )


def cleared(
    book: Logbook, schedules: Sequence[Schedule], step: pd.Timestamp, is_new: bool = False
) -> tuple[Site, list[Schedule]]:
    """The limits as they are now, and the schedules within them. The opposite set-point may have moved since they
    were planned. One that was planned for another band keeps its occupied set-points in the present one."""
    with book.visit() as bus:
        clear_c, site = clear_of_opposite(book.file, bus), commandable(book.file)
    if not is_new and any(book.context.store.plans.is_outdated(schedule.day) for schedule in schedules):
        site = site.with_limits(lambda loop: {"occupied_setpoint": None})
    if clear_c != SETPOINTS_C:
        days = [site.steps(schedule.day) for schedule in schedules]
        times = days[0].append(days[1:]) if book.file.is_dated else [step]
        low, high = site.without_overrides.setpoint_limits(pd.DatetimeIndex(times))
        if ((high < clear_c.low - 1e-9) | (low > clear_c.high + 1e-9)).any():
            raise EquipmentError(
                f"No set-point within the site's limits is a dead-band clear of the opposite one, which leaves "
                f"{clear_c} °C. Move the opposite set-point, or widen the limits."
            )
        site = narrowed(site, clear_c)
    return site, [guard(site, schedule, None) for schedule in schedules]


def due_at(schedule: Schedule, step: pd.Timestamp) -> dict[str, float]:
    """By each loop's column. Empty if the schedule has no such step."""
    due_c = schedule.setpoints_c.to_numpy()[schedule.setpoints_c.index == step]
    return dict(zip(schedule.setpoints_c.columns, due_c[0].tolist(), strict=True)) if len(due_c) else {}


def narrowed(site: Site, within: Range) -> Site:
    return _limited(site, lambda _: np.array(within))


def _limited(site: Site, within: Callable[[Loop], Floats]) -> Site:
    return site.with_limits(lambda loop: {"setpoint": Range(*np.clip(within(loop), *loop.limits.setpoint).tolist())})

"""A simulated building behind a BACnet router, under live control and with its console, all in one process."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from secrets import token_urlsafe

import pandas as pd

from ..connectors.atomic import write_atomically
from ..connectors.equipment.bacnet.discovery import discover
from ..connectors.equipment.bacnet.proposal import propose
from ..data_contracts.day import SIDES
from ..data_contracts.signals import grid
from ..data_contracts.site_file.load import SiteFile, load_site
from ..data_contracts.site_file.points import Station
from ..engine.controller import plan_day
from ..engine.rehearsal import simulated_floors, write_floors_site
from ..simulators.device.served import Network, serve_floors
from ..store.context import open_site, utc_now
from ..tasks.run import Run
from ..tasks.settle.days import settle
from ..web.accounts import Accounts
from ..web.app import Console
from .console import NEW_SITES, running_console
from .resident import Resident, control_loop

ZONES, SHADOW_DAYS, USER = 15, 3, "operator"
STAGES = SHADOW_DAYS + 2


@dataclass(frozen=True)
class Rehearsal:
    file: SiteFile
    url: str
    password: str
    network: Network
    """Whoever holds it keeps its clock going."""


@contextmanager
def rehearsing(folder: Path, timezone: str, port: int, advance: Callable[[], None]) -> Iterator[Rehearsal]:
    """It is commissioned as a real one is: discovered, learned from its Trend Logs, and shadowed for a few days."""
    with ExitStack() as stack:
        floors = simulated_floors(utc_now(), timezone, ZONES)
        network = stack.enter_context(serve_floors(floors))
        tables = propose(discover(Station.of(network.address), None, 3), network.address, list(SIDES)).tables
        path = write_floors_site(folder, floors)
        write_atomically(
            path,
            path.read_text("utf-8").replace("rehearsal-floors", "Simulated office")
            + tables.replace("write = false", "write = true"),
        )
        advance()
        _plan_until_today(file := load_site(path), floors.now, advance)
        Accounts(file.workspace).set(USER, "operator", password := token_urlsafe(9))
        network.advance(utc_now())
        (resident := Resident(file)).tick()
        stack.enter_context(control_loop([resident]))
        url = stack.enter_context(running_console(Console([file], folder / NEW_SITES, file.workspace), port))
        yield Rehearsal(file, url, password, network)


def _plan_until_today(file: SiteFile, now: pd.Timestamp, advance: Callable[[], None]) -> None:
    today = grid.local_day(now, file.site.timezone)
    with open_site(file) as context:
        for back in range(SHADOW_DAYS, -1, -1):
            plan_day(context, today - timedelta(back))
            advance()
        settle(Run.start(context, today, in_backfill=True))

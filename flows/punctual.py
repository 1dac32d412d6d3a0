"""Keep a scheduled run from starting before its time."""

from datetime import UTC, datetime
from time import sleep

from prefect.runtime import flow_run

LONGEST_WAIT_S = 60.0
"""Beyond this a clock is wrong, and waiting would only keep the building unwatched."""


def wait_until_due() -> None:
    """Prefect lets a run go up to half a second early by its server's clock, which would be the step before."""
    early_s = (flow_run.scheduled_start_time - datetime.now(UTC)).total_seconds()
    if 0 < early_s <= LONGEST_WAIT_S:
        sleep(early_s)

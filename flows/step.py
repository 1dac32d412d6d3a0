"""The flow that runs at the start of every step."""

from pathlib import Path

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from ..control.logbook import open_logbook
from ..data_contracts.control import Applied
from ..data_contracts.secrets import describe
from ..data_contracts.site_file.load import load_site
from ..tasks.step import take_step
from . import policy
from .handback import hand_back
from .notify import notify


def _name() -> str:
    return f"{load_site(flow_run.parameters['site_file']).site.slug} step"


@flow(name="step", flow_run_name=_name, persist_result=False)
def step(site_file: Path) -> Applied:
    """Read the building, plan again if it has left the plan, and write the set-point that is due now.

    Args:
        site_file: The site file's full path on the machine that runs the flow. Leave it as it is.
    """
    policy.wait_until_due()
    file = load_site(site_file)
    try:
        with open_logbook(file) as book:
            applied = take_step(book, stage=policy.step)
            notify(book)
    except OSError as failure:  # a building that can't be watched is not kept
        applied = hand_back(file, f"The step could not run. {describe(failure)}", tell=True)
    get_run_logger().info("%s: %s", applied.state, applied.reason)
    return applied

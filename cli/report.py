"""`precool report`: the site's page."""

from .days import SiteArgument, site_at
from .output import JsonFlag, command


def report(site: SiteArgument, as_json: JsonFlag = False) -> None:
    """Write an HTML page of savings, comfort, the plan and data quality."""
    with command(as_json) as output:
        from ..flows.orchestration import keep_state_in

        file = site_at(site)
        keep_state_in(file.workspace)
        from ..engine.report import write_report

        page, plot = write_report(file)
        output.result({"report": page, "plot": plot}, f"Report: {page}", f"Plot: {plot}")

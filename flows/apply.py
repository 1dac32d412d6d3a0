"""Start the per-step flow from a command. If Prefect itself fails, the step is taken without it."""

from contextlib import ExitStack

from ..data_contracts.control import Applied
from ..data_contracts.site_file import SiteFile
from .handback import hand_back
from .orchestration import keep_state_in, orchestration


def apply_step(file: SiteFile, resume: bool) -> Applied:
    """With `resume`, take back a building that was released by hand."""
    keep_state_in(file.workspace)
    with ExitStack() as stack:
        trouble = None
        try:
            stack.enter_context(orchestration(file.workspace))
        except Exception as failure:
            trouble = failure
        from ..engine.control.logbook import Logbook
        from ..engine.control.step import take_step
        from ..engine.run import describe
        from ..engine.station import open_site
        from .notify import notify
        from .step import step

        try:
            station = stack.enter_context(open_site(file))
            book = Logbook(station)
            if resume:
                book.control.end(("released",), book.clock())
        except Exception as failure:
            return hand_back(file, f"The step could not run. {describe(failure)}", tell=True)
        if trouble is None:
            try:
                return step(file.path)
            except Exception as failure:
                trouble = failure
        said = f"The step was taken without Prefect. {describe(trouble)}"
        station.tell(said)
        applied = station.applied or take_step(book)
        book.note("alert", "Prefect could not be reached, so steps are taken without it.")
        notify(book, with_server=False)
        return applied

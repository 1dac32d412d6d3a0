"""Before each plan: verify the saving so far, stop if Precool costs more, and draw whether the day is a check day."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

import pandas as pd

from ...data_contracts.actions import OperatorAction
from ...data_contracts.day import Inputs
from ...data_contracts.secrets import describe
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import OUTDOOR_TEMP, PRICE, PRICES
from ...data_contracts.site_file.site import Site
from ...data_contracts.verification import CHECK, NORMAL_90, NoFigureError
from ...models.version import Version
from ...scheduling.check_days import draw_check_day, is_check_day, thinned
from ...store.plans import Summary
from ..ingest.sources import past_prices
from ..run import FailedChecksError, Provenance, Run
from .evidence import LEAST_CONTROLLED_DAYS
from .statement import Verification
from .stored import first_controlled_day, last_whole_day

SHARE = "check_share"
UNTIL_RESUMED = "The baseline runs until an operator resumes it, in the console or with precool resume."
LEAST_CHECK_DAYS = 3
SURE = 2.33
"""Standard deviations, for 99 % on one side: the question is asked every day."""


def verify(run: Run, inputs: Inputs, version: Version, found: Provenance) -> tuple[bool, Provenance]:
    """Whether the day is a check day. Raises `FailedChecksError` while Precool is stopped."""
    site, store, steps = run.site, run.context.store, run.site.steps(run.day)
    first, verification, margin = first_controlled_day(site, store, inputs.history), None, None
    earlier = [it for it in store.plans.summaries() if it.day < run.day]
    if first and (verification := _verification(run, inputs, first)):
        total = verification.total
        assert total.low_pct is not None and total.high_pct is not None
        margin = (total.high_pct - total.low_pct) / 2
        figures = {"reduction": total.cost_reduction_pct, "low": total.low_pct, "high": total.high_pct}
        found = replace(found, scores={**found.scores, **{f"verified_{it}_pct": pct for it, pct in figures.items()}})
    stop, stops = store.actions.stop_at(steps[0]), store.actions.stops()
    optimized = [it.day for it in earlier if it.status == "optimized"]
    since = [day for day in optimized if all(it.since <= grid.day_start(day, site.timezone) for it in stops)]
    if not stop and verification and since and (dear := proven_dear(site, verification, since[0])):
        text = f"Precool has stopped itself. {dear} {UNTIL_RESUMED}"
        stop = store.actions.add(OperatorAction("stop", run.now, "Precool", text, steps[0], None))
    if stop:
        raise FailedChecksError(stop.text, found)
    has_event = any(event.share(steps, site.step_length, site.timezone).any() for event in site.tariff.events)
    if not (first and site.baseline.check_share and version.excitation.enough) or has_event:
        return False, found
    share, outdoor_c = thinned(site.baseline.check_share, margin), inputs.forecast[OUTDOOR_TEMP].loc[steps[0] :].mean()
    checking = draw_check_day(run.day, outdoor_c, share, _draws(site, earlier, inputs.history), site.method.seed)
    return checking, replace(found, scores={**found.scores, SHARE: share})


def proven_dear(site: Site, verification: Verification, since: date) -> str | None:
    """The finding, if the controlled days from `since` surely cost more than the site allows for comfort.

    It takes check days with people in, as without them a change in the building would look the same.
    """
    days, allowed = verification.days.loc[verification.days.index >= since], site.comfort.extra_cost_share
    checks = days["occupied"][days["role"] == CHECK].sum()
    if days["controlled"].sum() < LEAST_CONTROLLED_DAYS or checks < LEAST_CHECK_DAYS:
        return None
    cost, drawn = verification.under_control(since)
    if not (drawn.mean() > 0 and cost > (drawn.mean() + SURE * drawn.std()) * (1 + allowed)):
        return None
    return (
        f"From {days.index[0]} to {days.index[-1]}, its days cost {cost / drawn.mean() - 1:.1%} ± "
        f"{NORMAL_90 * drawn.std() / drawn.mean():.1%} more than the baseline would have, and the site allows "
        f"{allowed:.0%} for comfort."
    )


def _verification(run: Run, inputs: Inputs, first: date) -> Verification | None:
    """It only judges, so its own failure costs no plan."""
    try:
        with suppress(NoFigureError):
            prices = run.context.store.quarantine.checked(PRICES, past_prices(run).frame)[PRICE]
            return Verification(run.site, inputs.history, prices, first, last_whole_day(run.site, inputs.history))
    except Exception as failure:
        run.context.tell(f"The saving could not be verified. {describe(failure)}")
    return None


def _draws(site: Site, earlier: Sequence[Summary], history: pd.DataFrame) -> pd.DataFrame:
    outdoor_c = history[OUTDOOR_TEMP].groupby(grid.local_days(pd.DatetimeIndex(history.index), site.timezone)).mean()
    rows = [
        (it.scores[SHARE], it.day.weekday(), outdoor_c.get(it.day), is_check_day(it.reason))
        for it in earlier
        if SHARE in it.scores and it.status != "fallback"
    ]
    return pd.DataFrame(rows, columns=["share", "weekday", "outdoor_c", "is_check"])

"""Plan the rest of today, or tomorrow again, from what the store holds, with a model that has planned a recent day."""

from dataclasses import replace
from datetime import timedelta

import pandas as pd

from ...control.limits import commandable
from ...data_contracts.day import Schedule
from ...data_contracts.errors import PrecoolError
from ...scheduling.check_days import is_check_day
from ...scheduling.guard import guard, last_of
from ...store.plans import Plan
from ..run import Run

OLDEST_MODEL = timedelta(7)


def planned_now(run: Run, plan: Plan | None, has_site: bool) -> Plan | None:
    """None if `plan` still holds."""
    if not has_site:
        raise PrecoolError("Another run of the site is still going.")
    store, site, start = run.context.store, commandable(run.context.file), run.site.step_at(run.now)
    if not plan and (stop := store.actions.stop_at(site.steps(run.day)[0])):
        raise PrecoolError(stop.text)
    near = [head for day, head in store.plans.headings().items() if -OLDEST_MODEL <= day - run.day <= timedelta(1)]
    fitting = (
        head.version for head in near[::-1] if head.version and store.versions.made_for(head.version).suits(site)
    )
    entry = plan.version if plan else next(fitting, None)
    if entry is None:
        raise PrecoolError("There is no recent model for the site's mode and step to plan it with. Run precool run.")
    from ...data_contracts.inputs import assemble  # seconds of imports, which a site with no model can do without
    from ...data_contracts.signals.glossary import PRICE, PRICES, TRENDS, WEATHER
    from ..ingest.sources import ingest_prices, ingest_trends, ingest_weather
    from ..validate import quarantine
    from .plan import optimize
    from .replan import replan

    valid = quarantine(run, [ingest_trends(run, until=start), ingest_weather(run), ingest_prices(run)]).valid
    in_force = plan.schedule.setpoints_c if plan else pd.DataFrame(index=site.steps(run.day, days=0))
    read, version = (valid[TRENDS], valid[WEATHER], valid[PRICES][PRICE]), store.versions.load(entry)
    if plan and start < site.steps(run.day)[0]:
        today = store.plans.of(run.day - timedelta(1))
        inputs = assemble(site, run.day, *read, today.schedule.setpoints_c if today else in_force.iloc[:0])
        anew = replace(
            optimize(site, inputs, version, checking=is_check_day(plan.schedule.reason)), alerts=plan.schedule.alerts
        )
        schedule: Schedule | None = guard(site, anew, last_of(today.schedule if today else None))
    else:
        why = "its band, hours or terms have changed" if store.plans.is_outdated(run.day) else None
        inputs = assemble(site, run.day, *read, in_force, start)
        schedule = replan(site, inputs, valid[WEATHER], version, plan.schedule if plan else None, why)
    if schedule is None:
        return None
    return replace(plan or Plan(schedule, version=entry), schedule=schedule, last_reading_id=store.readings.last_id())

"""Show what the store holds: in MLflow, and as a page."""

from pathlib import Path

from ..connectors.atomic import write_atomically
from ..data_contracts.errors import BadInputError, PrecoolError
from ..data_contracts.glossary import PRICE, PRICES, TRENDS, WEATHER
from ..data_contracts.site_file import SiteFile
from ..store.address import has_store, store_url
from ..store.mirror import Mirror
from ..store.site_store import Store
from ..store.tracking import tracking_uri, without_secrets
from .run import Run, describe


def mirror(run: Run) -> None:
    """Bring MLflow up to date with the store, however far behind it is."""
    station = run.station
    store, mirror, station.mirror = station.store, station.mirror, None
    try:
        mirror = mirror or Mirror(station.site, store, station.file.workspace)
        mirror.sync(before=run.day if run.in_backfill else None)
    except Exception as failure:
        raise PrecoolError(
            f"MLflow at {without_secrets(tracking_uri(station.file.workspace))} was not updated, and the next run "
            f"will catch it up. {describe(failure)[:200]}"
        ) from failure
    station.mirror = mirror


def write_report(file: SiteFile) -> tuple[Path, Path]:
    """Write the page and its plot beside the site file. It only reads, so it doesn't wait for a run's lock."""
    from ..reporting.page import page  # matplotlib, which a daily run doesn't need
    from ..reporting.plan_plot import plan_plot

    nothing = BadInputError(f"{file.path}: no day has been planned yet. Run precool run or precool backfill first.")
    if not has_store(file):
        raise nothing
    store = Store(store_url(file), file.site)
    try:
        plans = [store.plans.load(heading) for heading in store.plans.headings().values()]
        if not plans:
            raise nothing
        site, first, last = file.site, plans[0].schedule.day, plans[-1].schedule.day
        market = store.readings.of(PRICES).reindex(index=site.steps(first, (last - first).days + 1), columns=[PRICE])
        prices = site.tariff.prices(market[PRICE], site.step_length, site.timezone).to_frame()
        readings = [store.readings.of(TRENDS), store.readings.of(WEATHER), prices]
        plot = plan_plot(file, [plan.schedule for plan in plans], *readings)
        text = page(file, plans, store.plans.settlements(), store.quarantine.held(), plot)
    finally:
        store.close()
    paths = file.folder / "reports" / f"{file.site.slug}.html", file.folder / "reports" / f"{file.site.slug}.png"
    write_atomically(paths[0], text)
    write_atomically(paths[1], plot)
    return paths

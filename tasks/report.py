"""Show what the store holds: in MLflow, as pages, and in a few lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import count
from pathlib import Path

from ..connectors.atomic import write_atomically
from ..data_contracts.day import Schedule
from ..data_contracts.errors import PrecoolError
from ..data_contracts.secrets import describe, without_secrets
from ..data_contracts.site_file.load import SiteFile
from ..data_contracts.verification import Statement
from ..reporting.checks import DATA_DOCS
from ..reporting.drift_review import drift_page, drift_picture
from ..reporting.page import Listed, index, page
from ..reporting.plan_plot import plan_plot
from ..reporting.standing import Standing
from ..reporting.statement import TABLES, statement_csv
from ..store.context import SiteContext, utc_now
from ..store.database.pruning import prune
from ..store.mirror.registry import Comparison
from ..store.mirror.sync import DriftLinks, Mirror
from ..store.mirror.tracking import tracking_uri
from ..store.site_store import Store
from .run import Run
from .status import opened
from .verify.stored import statement_of

PLOTTED_DAYS = 3


def mirror(run: Run) -> None:
    """Prune, and bring MLflow up to date. A backfill prunes only at its end, as its days build on each other."""
    if not run.in_backfill:
        prune(run.context.store.engine, run.day)
    update_mlflow(run.context, before=run.day if run.in_backfill else None)


def update_mlflow(context: SiteContext, before: date | None = None) -> None:
    """However far behind it is."""
    file, store, mirror, context.mirror = context.file, context.store, context.mirror, None
    try:
        mirror = mirror or Mirror(file.site, store, file.workspace, _Views(file, store))
        mirror.sync(before)
    except Exception as failure:
        raise PrecoolError(
            f"MLflow at {without_secrets(tracking_uri(file.workspace))} was not updated, and the next run "
            f"will catch it up. {describe(failure)[:200]}"
        ) from failure
    context.mirror = mirror


@dataclass(frozen=True)
class _Views:
    file: SiteFile
    store: Store

    def plot(self, schedule: Schedule) -> str:
        return plan_plot(self.file, self.store, [schedule])

    def drift(self) -> str:
        return drift_picture(self.file.site, self.store.plans.summaries(), self.store.pins.all())

    def comparison(self) -> Comparison | None:
        from .retrain.review import compare_versions  # PyTorch, which a report doesn't need

        return compare_versions(self.file.site, self.store)

    def page(self, network: str, comparison: Comparison | None, to: DriftLinks | None) -> str:
        return drift_page(self.file.site, network, self.store.plans.summaries(), comparison, to)


def write_report(file: SiteFile, folder: Path | None = None) -> tuple[Path, Path]:
    """Write the page and a plot of the last plans, by default in reports/ beside the site file."""
    path = (folder or file.folder / "reports") / f"{file.site.slug}.html"
    with opened(file) as (standing, store):
        _write_page(path, standing, store)
        headings = store.plans.headings()
        shown = [store.plans.load(headings[day]) for day in headings if (max(headings) - day).days < PLOTTED_DAYS]
        write_atomically(path.with_suffix(".svg"), plan_plot(file, store, [plan.schedule for plan in shown]))
    return path, path.with_suffix(".svg")


def write_fleet(files: Sequence[SiteFile], wrong: Mapping[Path, Exception], folder: Path) -> tuple[Path, list[Listed]]:
    """A page for each site and an index, in one folder that can be moved. A site that fails is listed as such."""
    sites, taken = [], {"index.html"}
    for file in files:
        name = next(name for n in count(1) if (name := f"{file.site.slug}{f'.{n}' * (n > 1)}.html") not in taken)
        taken.add(name)
        try:
            with opened(file) as (standing, store):
                _write_page(folder / name, standing, store)
            sites.append(Listed(file.site.name, standing, name))
        except Exception as failure:
            sites.append(Listed(file.site.name, trouble=describe(failure)))
    sites += [Listed(str(path), trouble=str(mistake)) for path, mistake in wrong.items()]
    write_atomically(folder / "index.html", index(sites, utc_now()))
    return folder / "index.html", sites


def _write_page(path: Path, standing: Standing, store: Store) -> None:
    """With a copy of the site's Data Docs, and the workings of its verified saving, beside it."""
    copy, pages = f"{path.stem}.{DATA_DOCS}", list((standing.file.state_folder / DATA_DOCS).glob("*.html"))
    for one in pages:
        write_atomically(path.parent / copy / one.name, one.read_text("utf-8"))
    statement = statement_of(standing.file.site, store)
    workings = {} if isinstance(statement, str) else write_workings(statement, path.with_suffix(""))
    links = {table: it.name for table, it in workings.items()} | ({DATA_DOCS: f"{copy}/index.html"} if pages else {})
    write_atomically(path, page(standing, store, statement, links))


def write_workings(statement: Statement, stem: Path) -> dict[str, Path]:
    paths = {table: stem.with_name(f"{stem.name}.savings-{table}.csv") for table in TABLES}
    for table, path in paths.items():
        write_atomically(path, statement_csv(statement, table))
    return paths

"""Savings, comfort, data faults and the audit log; and the report as it is now."""

from contextlib import closing
from typing import Annotated, Literal

import pandas as pd
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse

from ...data_contracts.checks.findings import findings
from ...data_contracts.errors import BadInputError
from ...reporting import page as report
from ...reporting.audit import audit_lines
from ...reporting.checks import DATA_DOCS
from ...reporting.day_charts import DayCharts
from ...reporting.statement import TABLES, statement_csv
from ...store.context import SiteContext
from ...tasks import marking
from ...tasks.status import require_store
from ...tasks.verify.stored import statement_of
from ..responses import page
from ..sites import ServedSite, TheSite
from .forms import Fields, Form

LISTED_FAULTS, LISTED_LINES = 50, 500

router = APIRouter(prefix="/sites/{slug}", tags=["Pages"], default_response_class=HTMLResponse)


@router.get("/review")
def review(request: Request, served: TheSite, form: Form) -> Response:
    return _review(request, served, form)


@router.post("/marks/{verdict}")
def mark(request: Request, served: TheSite, verdict: Literal["bad", "good", "auto"], form: Form) -> Response:
    """Quarantine a stretch of readings, release it, or leave it to the checks again."""
    require_store(served.file)
    with closing(SiteContext(served.file)) as context:
        context.clock, given = served.clock, (form["signal"], form["first"], form["last"] or None, form["note"][:200])
        try:
            made, count = marking.mark(context, verdict, *given, request.state.visitor.name)
        except BadInputError as refused:
            return _review(request, served, form, str(refused).replace("--from", "From").replace("--to", "To"))
        said = f"{marking.mark_line(context.site, made)} That covers {count} readings, and counts from the next run."
    request.state.visitor.notices.append(("ok", said))
    return RedirectResponse(f"/sites/{served.slug}/review", 303)


@router.get("/audit")
def audit(
    request: Request, served: TheSite, days: Annotated[int, Query(ge=1, le=36_500)] = 7, writes: bool = False
) -> Response:
    with served.opened() as (standing, store):
        site, since = standing.file.site, standing.now - pd.Timedelta(days=days)
        written = [it for it in store.control.writes(since) if it.action != "heartbeat"] if writes else []
        lines = audit_lines(site, written, store.control.incidents(since), store.actions.since(since))[::-1]
    return page(
        request, "audit.html", site=site, lines=lines[:LISTED_LINES], count=len(lines), days=days, writes=writes
    )


@router.get("/report")
def live_report(served: TheSite) -> Response:
    """The page that `precool report` writes."""
    with served.opened(recent=False) as (standing, store):
        return HTMLResponse(report.page(standing, store, statement_of(standing.file.site, store), _links(served)))


@router.get(f"/{DATA_DOCS}/{{name}}")
def data_docs(served: TheSite, name: str) -> Response:
    pages = {path.name: path for path in (served.file.state_folder / DATA_DOCS).glob("*.html")}
    if name not in pages:
        raise HTTPException(404, "The Data Docs have no such page.")
    return FileResponse(pages[name])


@router.get("/savings-{table}.csv", response_class=Response)
def workings(served: TheSite, table: Literal["days", "steps"]) -> Response:
    """The tables from which the verified saving can be worked out again."""
    with served.opened(recent=False) as (standing, store):
        if isinstance(statement := statement_of(standing.file.site, store), str):
            raise HTTPException(404, f"No figure can be given yet. {statement}")
    return Response(statement_csv(statement, table), media_type="text/csv")


def _links(served: ServedSite) -> dict[str, str]:
    has_docs = (served.file.state_folder / DATA_DOCS / "index.html").exists()
    return {it: f"savings-{it}.csv" for it in TABLES} | ({DATA_DOCS: f"{DATA_DOCS}/index.html"} if has_docs else {})


def _review(request: Request, served: ServedSite, form: Fields, error: str | None = None) -> Response:
    with served.opened(recent=False) as (standing, store):
        site = standing.file.site
        faults = sorted(findings(site, marking.standing(store)), key=lambda fault: fault.last, reverse=True)
        return page(
            request,
            "review.html",
            422 if error else 200,
            site=site,
            standing=standing,
            over_days=DayCharts(standing),
            faults=[(fault, marking.name_of(fault.source, fault.signal)) for fault in faults[:LISTED_FAULTS]],
            fault_count=len(faults),
            signals=list(marking.signals_of(store)),
            statement=statement_of(site, store),
            workings=(links := {name: f"/sites/{served.slug}/{link}" for name, link in _links(served).items()}),
            data_docs=links.get(DATA_DOCS),
            form=form,
            error=error,
        )

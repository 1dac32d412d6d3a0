"""The HTTP API. Temperatures are °C, and times UTC."""

from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Query, Response
from fastapi.security import HTTPBearer

from ..data_contracts.actions import (
    ActionRequest,
    ClosureRequest,
    DemandResponseRequest,
    EventRequest,
    OverrideRequest,
    PauseRequest,
)
from ..tasks.actions.effect import Acted, Operator
from .metrics import CONTENT_TYPE, metrics_of
from .responses import json_of
from .sites import AllSites, Sites, TheOperator, TheSite

# The gate checks the token. This only puts it into the description.
_BEARER = Depends(HTTPBearer(auto_error=False, description="The token in PRECOOL_API_TOKEN."))
_CHANGE: dict[str, Any] = {
    "dependencies": [_BEARER],
    "responses": {
        200: {"description": "The `action`, and the `state`, `reason` and `groups` of the step that followed it."},
        401: {"description": "There is no token or session, or a wrong one."},
        403: {"description": "The session is a viewer's, or the request comes from another site's page."},
        404: {"description": "There is no such site."},
        409: {"description": "The site is in no state for it."},
        422: {"description": "The request is wrong. `error` says how."},
        502: {"description": "It is on record, but the equipment did not confirm it."},
    },
}
DryRun = Annotated[bool, Query(description="Change nothing, and give the `action` with its `estimate`.")]

router = APIRouter(tags=["API"])


@router.get("/api/sites", dependencies=[_BEARER])
def list_sites(sites: AllSites) -> Response:
    """As `precool status --json`: the worst `health`, and the `sites` with the worst first."""
    entries = [site.json(listed) for site, listed in sites.worst_first()]
    return json_of({"health": entries[0]["health"] if entries else "ok", "sites": entries})


@router.get("/api/sites/{slug}", dependencies=[_BEARER])
def read_site(site: TheSite) -> Response:
    """A site's entry of `precool status --json`, with its `groups` as they are now and the `actions` in force."""
    return json_of(site.json(site.listed()))


@router.post("/api/sites/{slug}/pause", **_CHANGE)
def pause(
    sites: AllSites,
    operator: TheOperator,
    asked: Annotated[PauseRequest | None, Body()] = None,
    dry_run: DryRun = False,
) -> Response:
    """Hand the building back to its own controls."""
    return _act(sites, operator, asked or PauseRequest(), dry_run)


@router.post("/api/sites/{slug}/resume", **_CHANGE)
def resume(sites: AllSites, operator: TheOperator) -> Response:
    """Take the building again."""
    return _answer(sites, operator, operator.resume())


@router.post("/api/sites/{slug}/overrides", **_CHANGE)
def override(sites: AllSites, operator: TheOperator, asked: OverrideRequest, dry_run: DryRun = False) -> Response:
    """Move a group's set-points for some hours, within the limits. It replaces the group's last override."""
    return _act(sites, operator, asked, dry_run)


@router.post("/api/sites/{slug}/events", **_CHANGE)
def add_event(sites: AllSites, operator: TheOperator, asked: EventRequest, dry_run: DryRun = False) -> Response:
    """Add occupied time, as for a late event."""
    return _act(sites, operator, asked, dry_run)


@router.post("/api/sites/{slug}/closures", **_CHANGE)
def add_closure(sites: AllSites, operator: TheOperator, asked: ClosureRequest, dry_run: DryRun = False) -> Response:
    """Close for some days, as for a holiday."""
    return _act(sites, operator, asked, dry_run)


@router.post("/api/sites/{slug}/demand-response", **_CHANGE)
def add_demand_response(
    sites: AllSites, operator: TheOperator, asked: DemandResponseRequest, dry_run: DryRun = False
) -> Response:
    """Add a window with another price, or a cap on power."""
    return _act(sites, operator, asked, dry_run)


@router.delete("/api/sites/{slug}/actions/{number}", **_CHANGE)
def cancel(sites: AllSites, operator: TheOperator, number: int) -> Response:
    """End an action early, by its `id`."""
    return _answer(sites, operator, operator.cancel(number))


@router.get("/metrics", response_class=Response, dependencies=[_BEARER])
def metrics(sites: AllSites) -> Response:
    """For Prometheus."""
    return Response(metrics_of(sites), media_type=CONTENT_TYPE)


@router.get("/healthz")
async def liveness() -> dict[str, str]:
    """Whether the console answers. It says nothing of the sites."""
    return {"status": "ok"}


def _act(sites: Sites, operator: Operator, asked: ActionRequest, dry_run: bool) -> Response:
    if dry_run:
        action, estimate = operator.preview(asked)
        return json_of({"action": action.json, "estimate": asdict(estimate)})
    return _answer(sites, operator, operator.act(asked))


def _answer(sites: Sites, operator: Operator, acted: Acted) -> Response:
    sites.replan_after(operator, acted.action)
    return json_of(acted.json | {"error": acted.trouble}, 502) if acted.trouble else json_of(acted.json)

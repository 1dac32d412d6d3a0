"""How the buildings are just now."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from ...reporting.authority import authority
from ...reporting.page import shown_plans
from ..responses import page
from ..sites import AllSites, TheSite

NUDGE = {"C": 1, "F": 2}
"""What "cooler" and "warmer" mean, in the site's degrees."""

router = APIRouter(tags=["Pages"], default_response_class=HTMLResponse)


@router.get("/")
def worst_site(sites: AllSites) -> Response:
    return RedirectResponse(next((listed.link for _, listed in sites.worst_first() if listed.link), "/start"), 303)


@router.get("/sites")
def fleet(request: Request, sites: AllSites) -> Response:
    return page(request, "fleet.html", sites=[listed for _, listed in sites.worst_first()])


@router.get("/sites/{slug}")
def now(request: Request, served: TheSite) -> Response:
    with served.opened() as (standing, store):
        site, plans = standing.file.site, shown_plans(standing, store)
        groups = [(group, authority(standing, group.name), *group.band_at(standing.now)) for group in standing.groups]
        nudge = NUDGE[site.temperature_unit]
        return page(request, "now.html", site=site, standing=standing, groups=groups, plans=plans, nudge=nudge)

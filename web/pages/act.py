"""Ask for an action, see what it would cost, and confirm it."""

from typing import Literal, TypeAlias

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import ValidationError

from ...data_contracts import actions
from ...data_contracts.errors import BadInputError, PrecoolError
from ...data_contracts.signals import grid
from ...data_contracts.site_file.site import Site
from ...reporting.wording import per_kelvin
from ...tasks.actions.effect import Acted, Operator
from ..access import to_sign_in
from ..responses import page, status_of
from ..sites import AllSites, ServedSite, Sites, TheOperator, TheSite
from .forms import Fields, Form
from .now import NUDGE

Asked: TypeAlias = Literal["pause", "override", "event", "closure", "demand-response"]

router = APIRouter(prefix="/sites/{slug}", tags=["Pages"], default_response_class=HTMLResponse)


@router.get("/act")
def forms(request: Request, served: TheSite, form: Form) -> Response:
    return _forms(request, served, form)


@router.get("/act/{kind}")
def preview(request: Request, served: TheSite, operator: TheOperator, kind: Asked, form: Form) -> Response:
    """It changes nothing."""
    if not (visitor := request.state.visitor):
        return to_sign_in(request)
    if not visitor.may_act:
        raise HTTPException(403, "A viewer can't change anything. Ask an operator.")
    try:
        action, estimate = operator.preview(_request(operator.file.site, kind, form))
    except PrecoolError as refused:
        return _forms(request, served, form, kind, refused)
    return page(
        request,
        "confirm.html",
        site=operator.file.site,
        file=operator.file,
        action=action,
        estimate=estimate,
        form=form,
    )


@router.post("/act/{kind}")
def confirm(
    request: Request, sites: AllSites, served: TheSite, operator: TheOperator, kind: Asked, form: Form
) -> Response:
    try:
        acted = operator.act(_request(operator.file.site, kind, form))
    except PrecoolError as refused:
        return _forms(request, served, form, kind, refused)
    return _done(request, sites, operator, acted)


@router.post("/resume")
def resume_from_a_page(request: Request, sites: AllSites, operator: TheOperator) -> Response:
    return _done(request, sites, operator, operator.resume())


@router.post("/actions/{number}/cancel")
def cancel_from_a_page(request: Request, sites: AllSites, operator: TheOperator, number: int) -> Response:
    return _done(request, sites, operator, operator.cancel(number))


def _done(request: Request, sites: Sites, operator: Operator, acted: Acted) -> Response:
    sites.replan_after(operator, acted.action)
    notice = (
        ("failing", f"It is on record, but not in force. {acted.trouble}")
        if acted.trouble
        else ("ok", f"Done. {acted.action.text}")
    )
    request.state.visitor.notices.append(notice)
    return RedirectResponse(f"/sites/{request.path_params['slug']}", 303)


def _forms(
    request: Request, served: ServedSite, form: Fields, kind: str = "", refused: PrecoolError | None = None
) -> Response:
    """What was typed into a refused one is still there."""
    with served.opened() as (standing, _):
        site = standing.file.site
        facts = {"site": site, "standing": standing, "form": form, "kind": kind, "nudge": NUDGE[site.temperature_unit]}
        today = grid.local_day(standing.now, site.timezone)
        return page(request, "act.html", status_of(refused) if refused else 200, today=today, error=refused, **facts)


def _request(site: Site, kind: Asked, form: Fields) -> actions.ActionRequest:
    """The forms are in the site's degrees."""
    given: dict[str, object] = {
        key: form[key] for key in ("group", "hours", "start", "end", "first", "last", "note") if form[key]
    }
    try:
        match kind:
            case "pause":
                return actions.PauseRequest.model_validate(given)
            case "override":
                offset_k = (form.number("offset", "By") or 0) / per_kelvin(site)
                return actions.OverrideRequest.model_validate(given | {"offset_k": offset_k})
            case "event":
                return actions.EventRequest.model_validate(given)
            case "closure":
                return actions.ClosureRequest.model_validate(given)
            case "demand-response":
                return actions.DemandResponseRequest.model_validate(given | _terms(site, form))
    except ValidationError as error:
        raise BadInputError(actions.in_words(error.errors())) from None


def _terms(site: Site, form: Fields) -> dict[str, object]:
    edges = [edge for key in ("lowest", "highest") if (edge := form.number(key, key.capitalize())) is not None]
    if len(edges) == 1:
        raise BadInputError("A wider band needs both its lowest and its highest temperature. Give both, or neither.")
    return {
        "rate_per_kwh": form.number("rate", "Price"),
        "cap_kw": form.number("cap", "Cap"),
        "band_c": [site.in_celsius(edge) for edge in edges] or None,
    }

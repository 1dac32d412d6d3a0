"""Signing in and out."""

import re

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from ..access import SIGN_IN, SIGN_OUT, cookie_name
from ..responses import page
from ..sessions import LASTS_S, TRIES_WITHIN_S, TooManyTriesError
from .forms import Fields, Form

router = APIRouter(tags=["Pages"], default_response_class=HTMLResponse)


@router.get(SIGN_IN)
def sign_in_page(request: Request, form: Form) -> Response:
    return _page(request, form)


@router.post(SIGN_IN)
def sign_in(request: Request, form: Form) -> Response:
    try:
        address = request.client.host if request.client else ""
        key = request.app.state.sessions.sign_in(form["name"].strip()[:200], form["password"], address)
    except TooManyTriesError:
        answer = _page(request, form, 429, f"Too many tries. Wait {TRIES_WITHIN_S // 60} minutes.")
        answer.headers["Retry-After"] = str(TRIES_WITHIN_S)
        return answer
    if not key:
        return _page(request, form, 401, "That name and password don't match.")
    is_own_page = re.fullmatch(r"/(?![/\\])[!-~]*", form["next"])
    answer = RedirectResponse(form["next"] if is_own_page else "/", 303)
    is_secure = request.headers.get("origin", "").startswith("https:")
    answer.set_cookie(cookie_name(request), key, LASTS_S, httponly=True, secure=is_secure, samesite="lax")
    return answer


@router.post(SIGN_OUT)
def sign_out(request: Request) -> Response:
    request.app.state.sessions.sign_out(request.cookies.get(cookie_name(request), ""))
    answer = RedirectResponse(SIGN_IN, 303)
    answer.delete_cookie(cookie_name(request))
    return answer


def _page(request: Request, form: Fields, status: int = 200, error: str | None = None) -> Response:
    has_users = bool(request.app.state.sessions.accounts.all())
    return page(request, "sign_in.html", status, form=form, error=error, has_users=has_users)

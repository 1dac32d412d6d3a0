"""A page for a person, or JSON for a program."""

from pathlib import Path

from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from ..data_contracts.actions import NotNowError
from ..data_contracts.errors import BadInputError
from ..data_contracts.plain import as_json
from ..reporting.page import templates


def page(request: Request, template: str, status: int = 200, **facts: object) -> Response:
    visitor, notices = request.state.visitor, []
    if visitor and "x-refresh" not in request.headers:
        notices, visitor.notices[:] = visitor.notices[:], []
    common = {"visitor": visitor, "notices": notices, "path": request.scope["path"], "site": None, "error": None}
    return HTMLResponse(
        templates(Path(__file__).with_name("templates")).get_template(template).render(common | facts), status
    )


def json_of(payload: object, status: int = 200) -> Response:
    return Response(as_json(payload), status, media_type="application/json")


def is_for_a_program(request: Request) -> bool:
    return bool(request.scope["path"].startswith(("/api/", "/metrics", "/openapi.json", "/healthz")))


def refusal(request: Request, status: int, text: str) -> Response:
    if is_for_a_program(request):
        answer = json_of({"error": text}, status)
    else:
        answer = page(request, "refused.html", status, error=text)
    if status == 401:
        answer.headers["WWW-Authenticate"] = "Bearer"
    return answer


def status_of(failure: Exception) -> int:
    return 422 if isinstance(failure, BadInputError) else 409 if isinstance(failure, NotNowError) else 503

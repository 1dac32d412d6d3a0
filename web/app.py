"""The console as an ASGI application."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from ..data_contracts.actions import in_words
from ..data_contracts.errors import PrecoolError
from ..data_contracts.secrets import describe
from ..data_contracts.site_file.equipment import is_loopback
from ..data_contracts.site_file.load import SiteFile
from ..store.context import utc_now
from . import api
from .access import Gate
from .accounts import Accounts
from .newcomers import Newcomers
from .pages import act, now, review, sign_in, start
from .responses import refusal, status_of
from .sessions import Sessions
from .sites import Sites


@dataclass(frozen=True)
class Console:
    files: Sequence[SiteFile]
    folder: Path
    """Where new sites go."""
    workspace: Path
    """Where the users are."""
    host: str = "127.0.0.1"
    names: Sequence[str] = ()
    """That it is reached by, as through a proxy."""
    clock: Callable[[], pd.Timestamp] = utc_now


def create_app(console: Console) -> FastAPI:
    """Anyone on this machine may read it, unless it can be reached from others."""
    about = "Every change needs the token, or an operator's session and a request from the console's own pages."
    app = FastAPI(title="Precool", version=version("precool"), description=about, docs_url=None, redoc_url=None)
    app.state.sites = Sites(console.files, console.folder, console.clock)
    app.state.sessions = Sessions(Accounts(console.workspace))
    app.state.newcomers = Newcomers(console.folder)
    is_local = is_loopback(console.host) and not console.names
    app.add_middleware(Gate, sessions=app.state.sessions, names=[*console.names, console.host], open_to_read=is_local)
    for module in (api, sign_in, now, act, review, start):
        app.include_router(module.router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for kind in (HTTPException, RequestValidationError, PrecoolError, OSError):
        app.add_exception_handler(kind, _explain)
    return app


def _explain(request: Request, failure: Exception) -> Response:
    if isinstance(failure, HTTPException):
        return refusal(request, failure.status_code, failure.detail)
    if isinstance(failure, RequestValidationError):
        return refusal(request, 422, in_words(failure.errors()))
    return refusal(request, status_of(failure), describe(failure))

"""The arguments that name a site, a day or a time zone, and who gave them."""

import getpass
import os
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..data_contracts.errors import BadInputError

if TYPE_CHECKING:
    from ..data_contracts.site_file.load import SiteFile

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file, or a folder with a site.toml.")]


def site_at(path: Path) -> "SiteFile":
    from ..data_contracts.site_file.load import load_site

    return load_site(path)


def operator_name() -> str:
    """Who ran the command, for the audit log."""
    try:
        return f"{getpass.getuser()} (command)"
    except (KeyError, OSError):  # a container's user may have no name
        return f"user {os.getuid()} (command)"


def parse_date(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date. Write one like 2026-07-21.') from None
    if not 1900 <= day.year <= 2200:
        raise typer.BadParameter(f"{day} is not between the years 1900 and 2200.")
    return day


def parse_time(text: str) -> datetime:
    try:
        if ":" in text:
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    raise typer.BadParameter(f'"{text}" is not a date and a time. Write them like "2026-07-21 18:00".')


def check_timezone(timezone: str | None) -> None:
    from ..data_contracts.site_file import site

    try:
        if timezone is not None:
            site.check_timezone(timezone)
    except ValueError as error:
        raise BadInputError(f"--timezone: {error}") from error

"""The report: one HTML page that needs no other file."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import pandas as pd
from jinja2 import Environment, StrictUndefined

from ..data_contracts.results import Settlement
from ..data_contracts.site_file import SiteFile
from ..store.plans import Plan
from .wording import currency, figure, saving


def page(
    file: SiteFile, plans: Sequence[Plan], settlements: Mapping[date, Settlement], quarantine: pd.DataFrame, plot: bytes
) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["figure"] = figure
    return environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).render(
        site=file.site,
        saving=saving(file, list(settlements.values())),
        currency=currency(file),
        plans=plans,
        settlements=settlements,
        estimated=any(day.estimated for day in settlements.values()),
        quarantined=len(quarantine),
        plot=b64encode(plot).decode(),
    )

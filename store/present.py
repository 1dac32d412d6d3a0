"""A building's latest values, for whoever shows them. It is a file, as it changes every minute and is no history."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import isfinite
from threading import get_ident

import pandas as pd

from ..data_contracts.site_file.load import SiteFile

NAME = "present.json"


@dataclass(frozen=True)
class PresentValues:
    time: pd.Timestamp
    values: Mapping[str, float]
    """By their columns in the trends."""


def keep_present(file: SiteFile, present: PresentValues) -> None:
    """It never fails, and does not wait for the disk."""
    values = {column: value for column, value in present.values.items() if isfinite(value)}
    with suppress(OSError):
        unfinished = file.state_folder / f".{NAME}.{get_ident()}.part"
        unfinished.write_text(json.dumps({"time": present.time.isoformat(), "values": values}), "utf-8")
        unfinished.replace(file.state_folder / NAME)


def present_of(file: SiteFile) -> PresentValues | None:
    with suppress(OSError, ValueError, KeyError):  # the next minute writes it again
        kept = json.loads((file.state_folder / NAME).read_text("utf-8"))
        return PresentValues(pd.Timestamp(kept["time"]), kept["values"])
    return None

"""A source's columns as glossary signals on the site's grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import pandas as pd

from ...data_contracts.errors import BadInputError
from ...data_contracts.glossary import INDOOR_TEMP, PRICE, zone_column
from ...data_contracts.sources import Column, FileSource, Prices, Trends, Weather


class Gridded(Protocol):
    """What the reader needs of a site."""

    @property
    def timezone(self) -> str: ...
    @property
    def step_length(self) -> pd.Timedelta: ...


@dataclass(frozen=True)
class Readings:
    values: pd.DataFrame
    """Glossary columns and units, at every step from the first reading to the last. NaN where there is none."""
    rejected: pd.DataFrame
    """Readings left out of `values`: `time` (their step), `signal` (a column of `values`), `value` and `reason`."""
    notes: tuple[str, ...]
    """What else was skipped or assumed, a sentence each."""


def read_trends(source: Trends, folder: Path, site: Gridded, until: pd.Timestamp | None = None) -> Readings:
    """The steps that are over by `until`, read as if the files ended there."""
    return _read(source, dict(source.columns), folder, site, until)


def read_prices(source: Prices, folder: Path, site: Gridded) -> Readings:
    column = Column(column=source.column or "price_per_mwh", unit=source.unit or "USD/MWh")
    return _read(source, {PRICE: (column,)}, folder, site, None)


def read_weather(source: Weather, folder: Path, site: Gridded) -> Readings:
    if source.columns:
        return _read(source, dict(source.columns), folder, site, None)
    header = pd.read_csv(folder / source.file[0], nrows=0).columns
    usual = {"outdoor_temp": "outdoor_temp_c", "dew_point": "dew_point_c", "solar": "ghi_w_m2"}
    return _read(source, {s: (Column(column=c),) for s, c in usual.items() if c in header}, folder, site, None)


def _read(
    source: FileSource, wanted: dict[str, tuple[Column, ...]], folder: Path, site: Gridded, until: pd.Timestamp | None
) -> Readings:
    path = folder / source.file[0]
    if not path.is_file():
        raise BadInputError(f"{path}: there is no such file.")
    table = pd.read_csv(path, float_precision="round_trip")
    table.index = pd.DatetimeIndex(pd.to_datetime(table.iloc[:, 0], utc=True), name="time").as_unit("us")
    table = table[~table.index.duplicated()].sort_index()
    if until is not None:
        table = table[table.index + site.step_length <= until]
    series: dict[str, pd.Series[float]] = {}
    for signal, columns in wanted.items():
        for column in columns:
            if column.column not in table:
                raise BadInputError(f'{path}: there is no column "{column.column}".')
            values = table[column.column] / (1000 if (column.unit or "").endswith("/MWh") else 1)
            series[zone_column(column.label) if signal == INDOOR_TEMP else signal] = values
    rejected = pd.DataFrame({"time": table.index[:0], "signal": "", "value": 0.0, "reason": ""})
    return Readings(pd.DataFrame(series).resample(site.step_length).mean(), rejected, ())

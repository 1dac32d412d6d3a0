"""A BOPTEST test case with one zone: the data that its FMU carries, and the FMU run with FMPy."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self
from zipfile import BadZipFile, ZipFile

import numpy as np
import pandas as pd
from boptest_kpis import cost_per_m2, discomfort_kh

try:
    from fmpy import extract, read_model_description
    from fmpy.fmi2 import FMU2Slave
except ModuleNotFoundError:
    raise SystemExit("This benchmark needs FMPy. Install it with: pip install fmpy") from None

SAMPLE_S = 30
"""BOPTEST's own interval between results."""
DAY_S = 86400
YEAR_S = 365 * DAY_S
PRICE = "PriceElectricPowerHighlyDynamic"


@dataclass(frozen=True)
class Case:
    fmu: Path
    name: str
    area_m2: float
    middle_days: dict[str, int]
    """Of each period, counted from 1 January."""
    zone: str
    meters: list[str]
    """The outputs that give the zone's temperature, and those that give electric power."""
    data: pd.DataFrame
    """A year of weather, prices and comfort limits, by seconds."""

    @classmethod
    def read(cls, fmu: Path) -> Self:
        try:
            with ZipFile(fmu) as archive:
                config, days, kpis = (
                    json.loads(archive.read(f"resources/{name}.json")) for name in ("config", "days", "kpis")
                )
                tables = [
                    pd.read_csv(archive.open(f"resources/{name}.csv"), index_col="time").rename(index=round)
                    for name in ("weather", "prices", "dataFromModel")
                ]
            (zone,), meters = kpis["OperativeZoneTemperature[1]"], kpis["ElectricPower"]
        except (OSError, BadZipFile, KeyError) as error:
            raise SystemExit(
                f"{fmu}: {error}. Give BOPTEST's testcases/bestest_hydronic_heat_pump/models/wrapped.fmu."
            ) from None
        return cls(fmu, config["name"], config["area"], days, zone, meters, pd.concat(tables, axis="columns"))

    def score(self, samples: pd.DataFrame) -> tuple[float, float]:
        """Cost per m² and K·h."""
        return (
            cost_per_m2(samples["power_w"], self.data[PRICE], self.area_m2),
            discomfort_kh(samples["zone_k"], self.data["LowerSetp[1]"], self.data["UpperSetp[1]"]),
        )


class Emulator:
    """The running FMU. Only the zone's set-point is overwritten, so the case's PI loop still drives the compressor."""

    def __init__(self, case: Case, fmu: FMU2Slave, references: dict[str, int], start_s: int) -> None:
        self._fmu, self._references, self._start_s = fmu, references, start_s
        self._outputs = [references[name] for name in ("oveTSet_y", case.zone, *case.meters)]
        self._rows = [fmu.getReal(self._outputs)]

    @property
    def time_s(self) -> int:
        return self._start_s + (len(self._rows) - 1) * SAMPLE_S

    def advance(self, seconds: int, setpoint_k: float | None = None) -> None:
        """With no set-point, the case's own controller runs."""
        self._fmu.setBoolean([self._references["oveTSet_activate"]], [setpoint_k is not None])
        if setpoint_k is not None:
            self._fmu.setReal([self._references["oveTSet_u"]], [setpoint_k])
        for _ in range(seconds // SAMPLE_S):
            self._fmu.doStep(self.time_s, SAMPLE_S)
            self._rows.append(self._fmu.getReal(self._outputs))

    def samples(self) -> pd.DataFrame:
        """All so far, by seconds. Each is taken at the end of its interval, before a new set-point acts."""
        rows = np.array(self._rows)
        return pd.DataFrame(
            {"setpoint_k": rows[:, 0], "zone_k": rows[:, 1], "power_w": rows[:, 2:].sum(axis=1)},
            self._start_s + SAMPLE_S * np.arange(len(rows)),
        )


@contextmanager
def started(case: Case, start_s: int) -> Iterator[Emulator]:
    """From the model's initial state. A negative time is in the December before."""
    with TemporaryDirectory() as folder:
        description = read_model_description(extract(case.fmu, folder), validate=False)
        if description.coSimulation is None:
            raise SystemExit(f"{case.fmu} has no solver of its own. Export it for FMI 2.0 co-simulation.")
        fmu = FMU2Slave(
            guid=description.guid, unzipDirectory=folder, modelIdentifier=description.coSimulation.modelIdentifier
        )
        fmu.instantiate()
        try:
            fmu.setupExperiment(startTime=start_s)
            fmu.enterInitializationMode()
            fmu.exitInitializationMode()
            yield Emulator(case, fmu, {it.name: it.valueReference for it in description.modelVariables}, start_s)
            fmu.terminate()
        finally:
            fmu.freeInstance()

"""The reader against pandas.read_csv on one-minute data with 50 columns, and its growth at ten times the size.

    python benchmarks/reader.py [--days 365]

Each figure is the best of a few fresh processes, in CPU seconds, without the imports. Exits 1 on a missed target.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from precool.connectors.files import read_trends
from precool.connectors.files.inspection import inspect
from precool.data_contracts.layout import Layout
from precool.data_contracts.sources import Trends

ZONE = "America/New_York"
NAMES = ["Power (kW)", "Setpoint (°C)", "Outdoor (°C)", *(f"Zone {number} (°C)" for number in range(1, 48))]
MOST_RATIO = 3
MOST_GROWTH = 13


def write_log(path: Path, days: int) -> None:
    """Local stamps with no offset, through the clock changes."""
    random = np.random.default_rng(0)
    times = pd.date_range("2015-01-01", periods=days * 1440, freq="1min", tz=ZONE, unit="s").tz_localize(None)
    schema = pa.schema([("Timestamp", pa.timestamp("s")), *((name, pa.float64()) for name in NAMES)])
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for start in range(0, len(times), 100_000):
            stamps = times[start : start + 100_000].to_numpy()
            writer.write(pa.table([stamps, *random.normal(22, 1, (len(NAMES), len(stamps))).round(2)], schema=schema))


def read_as_a_site(path: Path, zones: int) -> None:
    columns = {"power": NAMES[0], "setpoint": NAMES[1], "outdoor_temp": NAMES[2], "indoor_temp": NAMES[3 : 3 + zones]}
    site = SimpleNamespace(timezone=ZONE, step_length=pd.Timedelta("15min"), temperature_unit="C")
    values = read_trends(Trends(file=path.name, columns=columns), path.parent, site).values
    assert values.shape[1] == 3 + zones
    assert values.notna().all(axis=None)


WAYS = {
    "pandas.read_csv": lambda path: pd.read_csv(path, parse_dates=["Timestamp"]),
    "one column, as precool read": lambda path: inspect(str(path), ZONE, NAMES[7], {}, Layout()),
    "4 columns onto the grid": lambda path: read_as_a_site(path, 1),
    "all 50 onto the grid": lambda path: read_as_a_site(path, 47),
}


def measure_here(way: str, path: Path) -> None:
    def peak_mb() -> float:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    before, start = peak_mb(), time.process_time()
    WAYS[way](path)
    print(json.dumps([time.process_time() - start, peak_mb() - before]))


def measure(way: str, path: Path, repeats: int) -> tuple[float, float]:
    command = [sys.executable, __file__, "--only", way, str(path)]
    runs = [json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout) for _ in range(repeats)]
    seconds, megabytes = np.min(runs, axis=0)
    return seconds, megabytes


def main(days: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trends.csv"
        write = [sys.executable, __file__, "--write", str(path), "--days"]  # apart, as a child inherits our peak memory
        subprocess.run([*write, str(days)], check=True)
        print(f"{days} days, {path.stat().st_size / 1e6:,.0f} MB")
        figures = {way: measure(way, path, 2) for way in WAYS}
        ratios = {way: seconds / figures["pandas.read_csv"][0] for way, (seconds, _) in figures.items()}
        for way, (seconds, megabytes) in figures.items():
            print(f"  {way:30}{seconds:7.2f} s {ratios[way]:6.2f} x pandas {megabytes:7,.0f} MB")
        subprocess.run([*write, str(10 * days)], check=True)
        print(f"{10 * days} days, {path.stat().st_size / 1e6:,.0f} MB")
        growth = {}
        for way in ("pandas.read_csv", "4 columns onto the grid"):
            seconds, megabytes = measure(way, path, 2)
            growth[way] = slower, larger = seconds / figures[way][0], megabytes / figures[way][1]
            print(
                f"  {way:30}{seconds:7.2f} s, {slower:.1f} x the time; {megabytes:,.0f} MB, {larger:.1f} x the memory"
            )
    return max(ratios.values()) <= MOST_RATIO and max(growth[way]) <= MOST_GROWTH


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--only", nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.only:
        measure_here(given.only[0], Path(given.only[1]))
    elif given.write:
        write_log(given.write, given.days)
    else:
        sys.exit(not main(given.days))

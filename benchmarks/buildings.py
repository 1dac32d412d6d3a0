"""Day-ahead accuracy on measured buildings, by `precool init` and `precool assess` with no edit in between.

python benchmarks/buildings.py [NAME ...] [--data ../shared/data/buildings]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from targets import check

BUILDINGS = {
    "bangkok": ("Asia/Bangkok", "bangkok/trends.csv", "bangkok/outdoor.csv"),
    "murcia": ("Europe/Madrid", "murcia/trends.csv", None),
    "syracuse": ("America/New_York", "syracuse/trends.csv", None),
    "purdue-winter": ("America/Indiana/Indianapolis", "purdue/winter.xlsx", None),
    "turin": ("Europe/Rome", "turin/trends.csv", None),
    "lausanne": ("Europe/Zurich", "lausanne/trends.csv", None),
    "purdue": ("America/Indiana/Indianapolis", "purdue/trends.csv", None),
    "singapore": ("Asia/Singapore", "singapore/trends.csv", None),
}
DATA = Path("../shared/data/buildings")
SIX_WEEKS = 42


def precool(*arguments: object) -> dict:
    command = [str(Path(sys.executable).with_name("precool")), *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BUILDINGS))
    parser.add_argument("--data", type=Path, default=DATA)
    options = parser.parse_args()
    met, ratios = [], []
    for name in options.names or BUILDINGS:
        timezone, trends, weather = BUILDINGS[name]
        files = ["--trends", options.data / trends, *(["--weather", options.data / weather] if weather else [])]
        with tempfile.TemporaryDirectory() as folder:
            found = precool("assess", precool("init", Path(folder, name), *files, "--timezone", timezone)["site"])
        print(f"{name}: {found['days']} of {found['usable_days']} days scored. {found['verdict']}")
        for measure in ("indoor_rmse_k", "power_cvrmse_pct") if found["days"] else ():
            naive, linear, chain = found["naive"][measure], found["linear"][measure], found[measure]
            print(f"  {measure}: yesterday {naive:.3g}, ARX {linear:.3g}, chain {chain:.3g}")
            if found["usable_days"] >= SIX_WEEKS:
                ratios.append(chain / min(naive, linear))
                met.append(check("above the better simple model", 100 * (ratios[-1] - 1), "%", at_most=0))
    if ratios:
        print("All with six weeks of data")
        met.append(check("below the better simple model, on average", 100 * (1 - np.mean(ratios)), "%", at_least=20))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

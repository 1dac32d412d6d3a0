"""Print one node's day-ahead prices as CSV, or why there are none. Arguments: market, node, date and a mirror or ""."""

import sys
import urllib.request
from contextlib import redirect_stdout
from difflib import get_close_matches
from typing import Any
from urllib.parse import urlsplit

import pandas as pd

from .us_markets import UNKNOWN_NODE

DAY_AHEAD = "DAY_AHEAD_HOURLY"


def ask_only(base_url: str) -> None:
    """Send every request to the same path at `base_url`. gridstatus has no setting for that, and two HTTP clients."""
    import requests

    def moved(url: str) -> str:
        return base_url.rstrip("/") + urlsplit(url)._replace(scheme="", netloc="").geturl()

    class Moved(urllib.request.OpenerDirector):
        def open(self, fullurl: Any, *more: Any, **named: Any) -> Any:
            return opener.open(moved(getattr(fullurl, "full_url", fullurl)), *more, **named)

    def request(session: requests.Session, method: str, url: str, **named: Any) -> requests.Response:
        return plain(session, method, moved(url), **named)

    opener, plain = urllib.request.build_opener(), requests.Session.request
    urllib.request.install_opener(Moved())
    requests.Session.request = request  # type: ignore[assignment,method-assign]


def day_ahead(market: str, node: str, day: str) -> pd.DataFrame:
    """Where a market publishes all its nodes in one file, all of them."""
    import gridstatus

    frame: pd.DataFrame
    if market == "ercot":
        frame = gridstatus.Ercot().get_spp(day, market=DAY_AHEAD).rename(columns={"SPP": "LMP"})
    elif market == "spp":
        frame = gridstatus.SPP().get_lmp_day_ahead_hourly(day)
    elif market in ("caiso", "pjm"):
        frame = getattr(gridstatus, market.upper())().get_lmp(day, market=DAY_AHEAD, locations=[node])
        frame = frame.assign(Location=node)
    else:
        frame = getattr(gridstatus, market.upper())().get_lmp(day, market=DAY_AHEAD, locations="ALL")
    return frame


def main(market: str, node: str, day: str, base_url: str) -> int:
    if base_url:
        ask_only(base_url)
    try:
        with redirect_stdout(sys.stderr):
            frame = day_ahead(market, node, day)
    except Exception as failure:  # gridstatus lets through whatever its parsing meets
        print(f"{type(failure).__name__}: {failure}")
        return 1
    if frame.empty:
        print("its answer is empty")
        return 1
    own = frame[frame["Location"] == node]
    if own.empty:
        near = get_close_matches(node.upper(), frame["Location"].dropna().unique().tolist(), n=3, cutoff=0)
        print(f'it has no node "{node}"; for prices.node, the nearest are {", ".join(near)}')
        return UNKNOWN_NODE
    times = own["Interval Start"].dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ/PT3600S")
    print(pd.DataFrame({"time": times, "price": own["LMP"]}).to_csv(index=False))
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

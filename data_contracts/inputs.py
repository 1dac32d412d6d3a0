"""Cut a site's series down to what a run may know. The flow and `simulate` both go through here."""

from datetime import date, timedelta

import pandas as pd

from .day import Inputs, as_frame
from .errors import UnusableDataError
from .signals import grid
from .signals.glossary import ENVIRONMENT, OUTDOOR_TEMP, POWER, zone_columns
from .site_file.site import Site

HISTORY = 366 * grid.DAY
"""Older readings are kept, but no longer learned from."""
PAST_PRICES = 7 * grid.DAY
BRIDGED_GAP = 3 * grid.HOUR
"""A hole this short inside a forecast is interpolated."""


def assemble(
    site: Site,
    day: date,
    trends: pd.DataFrame,
    weather: pd.DataFrame,
    prices: "pd.Series[float]",
    in_force: "pd.Series[float] | pd.DataFrame",
    start: pd.Timestamp | None = None,
) -> Inputs:
    """The inputs for `day`, or for its steps from `start`, from valid readings on the grid. They may run on past it."""
    steps = site.steps(day)
    history = history_until(site, trends, weather, start or site.run_time(day))
    ahead = grid.steps_between(history.index[-1] + site.step_length, steps[-1] + site.step_length, site.step_length)
    forecast = bridge(site, weather.reindex(history.index[-24:].append(ahead))).loc[ahead]
    _require(site, "outdoor temperature forecast", forecast[OUTDOOR_TEMP])
    _require(site, "price", prices.reindex(steps))
    after = grid.steps_between(steps[-1] + site.step_length, forecast_end(site, day), site.step_length)
    return Inputs(
        day,
        history,
        forecast[[name for name in ENVIRONMENT if name in forecast and forecast[name].notna().all()]],
        prices.loc[steps[0] - PAST_PRICES : steps[-1]].dropna(),
        as_frame(in_force).loc[in_force.index < (start or steps[0])] if len(in_force) else as_frame(in_force),
        start,
        weather.reindex(after) if len(after) else None,
    )


def forecast_end(site: Site, day: date) -> pd.Timestamp:
    """Under a demand charge a run looks a day further, as a hot day's peak is shaved from the evening before."""
    return grid.day_start(day + timedelta(2 if site.tariff.demand_charges else 1), site.timezone)


def history_until(site: Site, trends: pd.DataFrame, weather: pd.DataFrame, end: pd.Timestamp) -> pd.DataFrame:
    """The steps that are over by `end`. Past weather stands in where the site has no reading of its own."""
    known = trends.loc[end - HISTORY : end - site.step_length]
    seen = known.index[known.reindex(columns=[POWER, *zone_columns(known.columns)]).notna().any(axis="columns")]
    if seen.empty:
        raise UnusableDataError(
            f"There are no readings of power or indoor temperature in the year before "
            f"{end.tz_convert(site.timezone):%Y-%m-%d %H:%M}. Add trends that lead up to the day, or plan another day."
        )
    return with_weather(site, known.loc[seen[0] : seen[-1]], weather)


def with_weather(site: Site, trends: pd.DataFrame, weather: pd.DataFrame) -> pd.DataFrame:
    """At every step from the first of `trends` to the last."""
    times = grid.steps_between(trends.index[0], trends.index[-1] + site.step_length, site.step_length)
    past = weather.reindex(index=times, columns=[name for name in ENVIRONMENT if name in weather])
    history = trends.reindex(times).combine_first(past).dropna(axis="columns", how="all")
    return history[sorted(history.columns)]


def bridge(site: Site, weather: pd.DataFrame) -> pd.DataFrame:
    """`weather`, which has a row for every step, with its short holes interpolated."""
    missing = weather.isna()
    if not missing.any(axis=None):
        return weather
    gap = missing.apply(lambda column: column.groupby((~column).cumsum()).transform("sum"))
    return weather.interpolate(limit_area="inside").mask(missing & (gap > BRIDGED_GAP // site.step_length))


def _require(site: Site, what: str, series: "pd.Series[float]") -> None:
    missing = pd.DatetimeIndex(series.index[series.isna()]).tz_convert(site.timezone)
    if len(missing):
        raise UnusableDataError(
            f"There is no {what} for {len(missing)} of the {len(series)} steps needed, the first at "
            f"{missing[0]:%Y-%m-%d %H:%M}. Add them to the source and run the day again."
        )

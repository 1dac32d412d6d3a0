"""A site's results in a figure and a line, for the top of its report, the index and `precool status`."""

from statistics import median
from typing import NamedTuple

from ..data_contracts.results import Savings
from ..data_contracts.site_file.site import Site
from .standing import Standing
from .wording import baseline, count, degree_hours, figure, money, per_kelvin

COMFORTABLE_KH = 0.5
"""As much as a twentieth of a degree all day, which is within a room sensor's error."""
USUAL_DAYS = 30


class Headline(NamedTuple):
    name: str
    value: str
    detail: str


def saving_headline(standing: Standing) -> Headline:
    file, total = standing.file, Savings.of(standing.running)
    against = f"against {baseline(file.site)}"
    if total.days:
        margin = total.margin if total.estimated else None
        return Headline(
            "Estimated saving" if total.estimated else "Simulated saving",
            money(file, total.baseline_cost - total.cost, total.baseline_cost, margin),
            f"{_share(total.cost_reduction_pct)}over {count(total.days, 'day')}, {against}",
        )
    if standing.is_unproven:
        return Headline("Saving", "Not known yet", "the history does not show what the set-point does")
    if unrun := Savings.if_run(standing.watching):
        return Headline(
            "Would have saved",
            money(file, unrun.baseline_cost - unrun.cost, unrun.baseline_cost, unrun.margin),
            f"an estimate: {_share(unrun.cost_reduction_pct)}over {count(unrun.days, 'day')}, {against}",
        )
    return Headline("Saving", "Not known yet", "no planned day has its result")


def comfort_headline(standing: Standing) -> Headline:
    days = standing.occupied(standing.running or standing.watching)  # an empty building is always comfortable
    if not (known := [day.discomfort_kh for day in days if day.discomfort_kh is not None]):
        return Headline("Comfort", "Not known yet", "no day with people in has its result")
    return Headline(
        "Comfortable" if standing.running else "Comfortable without Precool",
        f"{sum(value <= COMFORTABLE_KH for value in known)} of {count(len(known), 'day')}",
        f"{degree_hours(standing.file.site, max(known))} outside the band on the worst day"
        if round(max(known), 2)
        else "never outside the comfort band",
    )


def model_headline(standing: Standing) -> Headline:
    if not (errors := _errors(standing)):
        return Headline("Prediction error", "Not known yet", "no model has been tested")
    indoor_k, power_pct = errors[-1]
    return Headline(
        "Prediction error",
        _indoor_error(standing.file.site, indoor_k),
        "indoors, a day ahead" + ("" if power_pct is None else f"; {figure(power_pct, 1)} % in power"),
    )


def drift_sentence(standing: Standing) -> str:
    """The latest error beside the usual one, without which a reader can't judge it."""
    errors, site = [indoor_k for indoor_k, _ in _errors(standing)], standing.file.site
    if not errors:
        return "No model has been tested yet."
    latest = f"In its latest test the model's error indoors was {_indoor_error(site, errors[-1])}."
    if not (before := errors[-USUAL_DAYS - 1 : -1]):
        return latest
    return (
        f"{latest} In the {count(len(before), 'test')} before, it was typically {_indoor_error(site, median(before))}."
    )


def _errors(standing: Standing) -> list[tuple[float, float | None]]:
    scores = ((day.scores.get("indoor_rmse_k"), day.scores.get("power_cvrmse_pct")) for day in standing.days)
    return [(indoor_k, power_pct) for indoor_k, power_pct in scores if indoor_k is not None]


def _indoor_error(site: Site, kelvin: float) -> str:
    error = per_kelvin(site) * kelvin
    return f"{figure(error, 2) if error >= 0.01 else '< 0.01'} °{site.temperature_unit}"


def _share(percent: float | None) -> str:
    return "" if percent is None else f"{figure(percent, 1)} % "

"""A site's results in a figure and a line, for the top of its report, the index and `precool status`."""

from typing import NamedTuple

from ..data_contracts.results import Savings, reduction_pct
from .standing import Standing
from .wording import baseline, count, degree_hours, figure, money, per_kelvin, would_have_saved

COMFORTABLE_KH = 0.5
"""As much as a twentieth of a degree all day, which is within a room sensor's error."""


class Headline(NamedTuple):
    name: str
    value: str
    detail: str


def saving_headline(standing: Standing) -> Headline:
    file, total = standing.file, Savings.of(standing.running)
    against = f"against {baseline(file.site)}"
    if total.days:
        margin = f" ± {figure(total.margin, 2)}" if total.estimated else ""
        return Headline(
            "Estimated saving" if total.estimated else "Simulated saving",
            money(file, total.baseline_cost - total.cost, margin),
            f"{_share(total.cost_reduction_pct)}over {count(total.days, 'day')}, {against}",
        )
    if unrun := [day for day in standing.watching if would_have_saved(day) is not None]:
        baseline_cost, cost = sum(day.baseline_cost or 0 for day in unrun), sum(day.planned_cost or 0 for day in unrun)
        return Headline(
            "Would have saved",
            money(file, baseline_cost - cost),
            f"an estimate: {_share(reduction_pct(cost, baseline_cost))}over {count(len(unrun), 'day')}, {against}",
        )
    return Headline("Saving", "Not known yet", "no planned day has its result")


def comfort_headline(standing: Standing) -> Headline:
    days = standing.running or standing.watching
    if not (known := [day.discomfort_kh for day in days if day.discomfort_kh is not None]):
        return Headline("Comfort", "Not known yet", "no planned day has its result")
    return Headline(
        "Comfortable" if standing.running else "Comfortable without Precool",
        f"{sum(value <= COMFORTABLE_KH for value in known)} of {count(len(known), 'day')}",
        f"{degree_hours(standing.file.site, max(known))} outside the band on the worst",
    )


def model_headline(standing: Standing) -> Headline:
    site, scored = standing.file.site, [day for day in standing.days if day.scores.get("indoor_rmse_k") is not None]
    if not scored:
        return Headline("Model error", "Not known yet", "no model has been tested")
    indoor_k, power_pct = scored[-1].scores["indoor_rmse_k"] or 0, scored[-1].scores.get("power_cvrmse_pct")
    return Headline(
        "Model error",
        f"{figure(per_kelvin(site) * indoor_k, 2)} °{site.temperature_unit}",
        "indoors, a day ahead" + ("" if power_pct is None else f"; {figure(power_pct, 1)} % in power"),
    )


def _share(percent: float | None) -> str:
    return "" if percent is None else f"{figure(percent, 1)} % "

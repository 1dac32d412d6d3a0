"""A verified saving in words, as a table, as JSON, and as the CSV files that its figures follow from."""

from dataclasses import asdict

from ..data_contracts.site_file.load import Description
from ..data_contracts.verification import Figures, Fit, Statement
from .wording import cents, count, currency, degree_hours, figure, money, per_kelvin

METHOD = (
    "Avoided cost as in IPMVP, at the meter that the trends name. A time-of-week and temperature regression gives the "
    "baseline under the weather that came. Check days correct it, allowing for the heat stored the day before. The "
    "90 % interval comes from the daily residuals, with their autocorrelation. The planning model has no part in it."
)
TABLES = "days", "steps"


def verdict(file: Description, total: Figures) -> str:
    saved, low, high = total.baseline_cost - total.cost, total.low_pct or 0, total.high_pct or 0
    sure = "It cost more than the baseline." if high < 0 else "That can't be told from no saving." if low <= 0 else ""
    return (
        f"Verified saving from {total.first} to {total.last}: {figure(total.cost_reduction_pct, 1)} % (90 % interval "
        f"{figure(low, 1)} to {figure(high, 1)} %), or {money(file, saved, total.baseline_cost, total.margin)} of the "
        f"{money(file, total.baseline_cost, total.baseline_cost)} that the baseline would have cost. {sure}"
    ).strip()


def grounds(file: Description, statement: Statement) -> list[str]:
    """What the figure rests on, and what to bear in mind."""
    total, site = statement.total, file.site
    said = [
        f"It rests on {count(statement.baseline_days, 'day')} before the start, and on "
        f"{count(total.check_days, 'check day')} among the {total.days} since."
    ]
    if total.check_days:
        amount = money(file, abs(statement.check_days_cost), total.baseline_cost)
        said[0] += f" Those {'cost' if statement.check_days_cost >= 0 else 'saved'} an estimated {amount}."
    if total.demand_cost or total.baseline_demand_cost:
        own, usual = (money(file, it, total.baseline_cost) for it in (total.demand_cost, total.baseline_demand_cost))
        said.append(f"Demand charges are included: {own}, against an estimated {usual}.")
    if total.discomfort_kh is not None and statement.baseline_discomfort_kh is not None:
        own, usual = (degree_hours(site, it) for it in (total.discomfort_kh, statement.baseline_discomfort_kh))
        said.append(f"A day with people in was {own} outside the band under control, and {usual} under the baseline.")
    return [*said, *map(_fit_text, statement.fits), *statement.notes]


def _fit_text(fit: Fit) -> str:
    return (
        f"On the baseline's days that it was not shown, the regression of {fit.meter} has an hourly CV(RMSE) of "
        f"{figure(fit.hourly_cvrmse_pct, 1)} % (daily {figure(fit.daily_cvrmse_pct, 1)} %) and an NMBE of "
        f"{figure(fit.nmbe_pct, 1)} %. That is {'within' if fit.meets_limits else 'outside'} ASHRAE Guideline 14's "
        f"hourly limits of {fit.hourly_cvrmse_limit_pct:g} % and ±{fit.nmbe_limit_pct:g} %."
    )


def monthly_table(file: Description, statement: Statement) -> tuple[list[str], list[list[str]]]:
    """A row for each figure, and a column for each month and for all of them."""
    spans = [*statement.months, *[statement.total] * (len(statement.months) > 1)]
    digits, unit, site = cents(statement.total.baseline_cost), currency(file), file.site

    def each(name: str, places: int = 0) -> list[str]:
        return [figure(getattr(it, name), places) for it in spans]

    rows = {
        "Days": each("days"),
        "Check days": each("check_days"),
        f"Cost {unit}": each("cost", digits),
        f"Baseline {unit}": each("baseline_cost", digits),
        f"Saved {unit}": [
            f"{figure(it.baseline_cost - it.cost, digits)} ± {figure(it.margin, digits)}" for it in spans
        ],
        "Saved %": each("cost_reduction_pct", 1),
        "Electricity kWh": each("energy_kwh"),
        "Baseline kWh": each("baseline_energy_kwh"),
        "Fuel kWh": each("fuel_kwh"),
        "Baseline fuel kWh": each("baseline_fuel_kwh"),
        "Peak kW": each("peak_kw", 1),
        "Baseline peak kW": each("baseline_peak_kw", 1),
        f"Outside band °{site.temperature_unit}·h a day": [
            figure(it.discomfort_kh and per_kelvin(site) * it.discomfort_kh, 2) for it in spans
        ],
    }
    headings = ["", *(f"{it.first:%b %Y}" for it in statement.months), "All"][: 1 + len(spans)]
    return headings, [[name.strip(), *cells] for name, cells in rows.items() if any(cells)]


def statement_json(statement: Statement | str) -> dict[str, object]:
    """A text in place of a statement says what is missing."""
    if isinstance(statement, str):
        return dict.fromkeys(("cost_reduction_pct", "low_pct", "high_pct")) | {"method": METHOD, "missing": statement}
    return _figures_json(statement.total) | {
        "method": METHOD,
        "missing": None,
        "months": [_figures_json(month) for month in statement.months],
        "fit": [asdict(fit) | {"meets_limits": fit.meets_limits} for fit in statement.fits],
        **{
            key: getattr(statement, key)
            for key in ("baseline_days", "baseline_discomfort_kh", "check_days_cost", "notes")
        },
    }


def _figures_json(figures: Figures) -> dict[str, object]:
    return {key: getattr(figures, key) for key in ("cost_reduction_pct", "low_pct", "high_pct")} | asdict(figures)


def statement_csv(statement: Statement, table: str) -> str:
    """One of `TABLES`. It holds none of a user's text."""
    return str(getattr(statement, table).to_csv(float_format="%.8g", lineterminator="\n"))

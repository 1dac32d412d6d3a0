"""The figures of a reporting period, in all and by month."""

from datetime import date

import numpy as np
import pandas as pd

from ...data_contracts.day import Flags, Floats
from ...data_contracts.signals.glossary import BUILDING_POWER, FUEL, OUTDOOR_TEMP, POWER, PRICE, zone_columns
from ...data_contracts.site_file.site import Site
from ...data_contracts.verification import (
    BASELINE,
    CHECK,
    NORMAL_90,
    Figures,
    Fit,
    NoFigureError,
    Statement,
)
from ...scheduling.bill import demand_cost, metered_kw
from ...scheduling.comfort import discomfort_kh
from .baseline import AdjustedBaseline
from .evidence import Evidence

WHOLE_MONTH_DAYS = 26
MOST_DAILY_CVRMSE_PCT = 25
_KWH = {POWER: "energy_kwh", FUEL: "fuel_kwh"}


class Verification:
    """Raises `NoFigureError` where the evidence supports none."""

    def __init__(self, site: Site, history: pd.DataFrame, prices: "pd.Series[float]", first: date, last: date) -> None:
        self._site, self._evidence = site, Evidence.of(site, history, prices, first, last)
        self._baseline = baseline = AdjustedBaseline.of(self._evidence)
        self._costs = baseline.energy_cost + baseline.demand_cost
        self.days = self._by_day()
        self.reported: Flags = (self.days["role"] != BASELINE).to_numpy()
        self._month = np.array([f"{day:%Y-%m}" for day in self.days.index])
        self.total = self._figures(self.reported)
        if not self.days["occupied"][self.days["role"] == CHECK].any():
            _require_fit(self._fit(POWER))
        if self.total.low_pct is None:
            raise NoFigureError(
                "The baseline's cost can't be told from nothing. Choose a period in which the plant runs."
            )

    def _figures(self, chosen: Flags) -> Figures:
        days = self.days[chosen]
        sums = {name: float(days[name].sum()) if name in days else None for name in ("fuel_kwh", "baseline_fuel_kwh")}
        return Figures(
            first=days.index[0],
            last=days.index[-1],
            days=len(days),
            check_days=int((days["role"] == CHECK).sum()),
            cost=float(days["cost"].sum()),
            baseline_cost=float(days["baseline_cost"].sum()),
            margin=NORMAL_90 * float(self._costs[:, chosen].sum(axis=1).std()),
            demand_cost=float(days["demand_cost"].sum()),
            baseline_demand_cost=float(days["baseline_demand_cost"].sum()),
            energy_kwh=float(days["energy_kwh"].sum()),
            baseline_energy_kwh=float(days["baseline_energy_kwh"].sum()),
            fuel_kwh=sums["fuel_kwh"],
            baseline_fuel_kwh=sums["baseline_fuel_kwh"],
            peak_kw=float(days["peak_kw"].max()),
            baseline_peak_kw=float(self._baseline.peak_kw[:, chosen].max(axis=1).mean()),
            discomfort_kh=_mean_discomfort_kh(days[days["controlled"]]),
        )

    def under_control(self, since: date) -> tuple[float, Floats]:
        """What the controlled days from `since` cost, and draws of what the baseline would have.

        A demand charge is for a whole month. In a part of one, it counts only in the controller's favour.
        """
        days, baseline = self.days, self._baseline
        after = np.asarray(days.index >= since)
        chosen = after & days["controlled"].to_numpy(bool)
        cost = (days["cost"] - days["demand_cost"])[chosen].sum() + days["demand_cost"][after].sum()
        drawn = baseline.energy_cost[:, chosen].sum(axis=1)
        for own in self._by_month(after):
            least = 0 if own.sum() >= WHOLE_MONTH_DAYS else days["demand_cost"][own].sum()
            drawn += baseline.demand_cost[:, own].sum(axis=1).clip(min=least)
        return float(cost), drawn

    def statement(self) -> Statement:
        days, evidence = self._with_discomfort(), self._evidence
        months = self._by_month(self.reported)
        monthly = tuple(map(self._figures, months))
        table = days[["role", "occupied", "outdoor_c", *days.loc[:, "cost":].columns]].copy()
        table["variance_in_total"] = self._variance_shares(self.reported)
        table["variance_in_month"] = sum(self._variance_shares(one) for one in months)
        table["baseline_peak_kw_of_month"] = pd.Series({month.last: month.baseline_peak_kw for month in monthly})
        table.loc[days.index[~self.reported], table.filter(regex="cost|variance").columns] = np.nan
        table = table.reindex(evidence.days.index).assign(role=evidence.days["role"]).rename_axis("date")
        return Statement(
            self._figures(self.reported),
            monthly,
            tuple(map(self._fit, evidence.meters)),
            int((~self.reported).sum()),
            _mean_discomfort_kh(days[~days["controlled"]]),
            self._check_days_cost(),
            evidence.notes,
            table,
            self._step_table(),
        )

    def _by_month(self, chosen: Flags) -> list[Flags]:
        return [chosen & (self._month == one) for one in np.unique(self._month[chosen])]

    def _by_day(self) -> pd.DataFrame:
        site, baseline, steps = self._site, self._baseline, self._baseline.steps
        days, kwh = baseline.days.drop(columns=["demand_cost", "peak_kw"]), steps.select_dtypes("number") * site.step_h
        paid = kwh[POWER] * steps[PRICE] + kwh.get(FUEL, 0) * (site.tariff.fuel_per_kwh or 0)
        days["cost"] = paid.groupby(steps["date"]).sum() + baseline.days["demand_cost"]
        days["baseline_cost"] = self._costs.mean(axis=0)
        days["demand_cost"] = baseline.days["demand_cost"]
        days["baseline_demand_cost"] = baseline.demand_cost.mean(axis=0)
        for meter in self._evidence.meters:
            days[_KWH[meter]] = kwh[meter].groupby(steps["date"]).sum()
            days[f"baseline_{_KWH[meter]}"] = kwh[f"{meter}_baseline"].groupby(steps["date"]).sum()
        return days.assign(peak_kw=baseline.days["peak_kw"], discomfort_kh=np.nan)

    def _with_discomfort(self) -> pd.DataFrame:
        """It takes longer than the rest, and a daily run does without it."""
        steps = self._baseline.steps
        for day, zones in steps[zone_columns(steps.columns)].groupby(steps["date"]):
            if zones.notna().any(axis=None):
                self.days.loc[day, "discomfort_kh"] = discomfort_kh(self._site, zones)
        return self.days

    def _variance_shares(self, chosen: Flags) -> np.ndarray:
        """Each day's covariance with the sum, so that they add up to its variance."""
        off = (self._costs - self._costs.mean(axis=0)) * chosen
        return np.asarray(off.sum(axis=1) @ off / len(off))

    def _fit(self, meter: str) -> Fit:
        steps = self._evidence.steps
        kept = ~self.days["controlled"].reindex(steps["date"]).to_numpy(bool)
        read_kw = steps[meter][kept].dropna()
        errors_kw, mean_kw = (
            read_kw - self._baseline.steps[f"{meter}_regression"][read_kw.index],
            read_kw.mean() or np.inf,
        )
        hourly, daily = (
            100 * float(np.sqrt(np.square(errors_kw.groupby(by).mean()).mean()) / mean_kw)
            for by in (pd.DatetimeIndex(read_kw.index).floor("h"), steps["date"])
        )
        return Fit(meter, hourly, 100 * float(errors_kw.mean() / mean_kw), daily)

    def _check_days_cost(self) -> float:
        """The controlled days' share of saving, on the check days' energy; and the peaks that only check days set."""
        site, steps, days = self._site, self._baseline.steps, self.days
        others = days[days["controlled"]]
        checks = days[(days["role"] == CHECK) & days["occupied"].isin(others["occupied"])]
        paid, usual = ((others[f"{it}cost"] - others[f"{it}demand_cost"]).sum() for it in ("", "baseline_"))
        forgone = (checks["cost"] - checks["demand_cost"]).sum() * (1 - paid / usual) if usual > 0 else 0
        meter_kw, before = metered_kw(steps), steps["date"] < self.total.first
        without = demand_cost(site, meter_kw[~before].mask(steps["date"].isin(checks.index)), meter_kw[before])
        return float(forgone + self.total.demand_cost - without)

    def _step_table(self) -> pd.DataFrame:
        steps, meters = self._baseline.steps, self._evidence.meters
        role = self.days["role"].reindex(steps["date"]).set_axis(steps.index)
        table = pd.DataFrame({"date": steps["date"], "role": role, "outdoor_c": steps[OUTDOOR_TEMP]})
        table["price_per_kwh"] = steps[PRICE].where(role != BASELINE)
        if FUEL in meters:
            table["fuel_per_kwh"] = self._site.tariff.fuel_per_kwh or 0
        for meter in meters:
            table[f"{meter}_kw"], table[f"{meter}_was_read"] = steps[meter], self._evidence.steps[meter].notna()
            for kind in ("regression", "baseline"):
                table[f"{meter}_{kind}_kw"] = steps[f"{meter}_{kind}"]
        if BUILDING_POWER in steps:
            table[f"{BUILDING_POWER}_kw"] = metered_kw(steps)
        return table.rename_axis("time")


def _require_fit(fit: Fit) -> None:
    """Without check days, the regression is all the evidence."""
    if not fit.meets_limits and fit.daily_cvrmse_pct > MOST_DAILY_CVRMSE_PCT:
        raise NoFigureError(
            f"The regression predicts the baseline too poorly: its CV(RMSE) is {fit.hourly_cvrmse_pct:.0f} % by the "
            f"hour and {fit.daily_cvrmse_pct:.0f} % by the day, where {fit.hourly_cvrmse_limit_pct:g} or "
            f"{MOST_DAILY_CVRMSE_PCT} % would do. Run check days, which correct it."
        )


def _mean_discomfort_kh(days: pd.DataFrame) -> float | None:
    known = days["discomfort_kh"][days["occupied"]].dropna()
    return float(known.mean()) if len(known) else None

"""The Great Expectations suites: one with a row for each reading, and one with a row for each thing a day needs."""

from collections.abc import Mapping
from functools import cache
from typing import Literal

import great_expectations as gx
import pandas as pd
from great_expectations.core.batch_definition import BatchDefinition
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.expectations.core.expect_column_values_to_be_between import ExpectColumnValuesToBeBetween

from .errors import PrecoolError
from .faults import STUCK_H

STALE_H = 24.0
GAPS_PCT = 20.0


def _expect(
    check: str, column: str, description: str, most: float, strict: bool = False
) -> ExpectColumnValuesToBeBetween:
    return ExpectColumnValuesToBeBetween(
        column=column, max_value=most, strict_max=strict, description=description, meta={"check": check}
    )


SUITES = {
    "readings": (
        _expect("duplicates", "set_aside", "No reading conflicts with another, or is marked as bad", 0),
        _expect("units", "fahrenheit", "No temperature changes from °C to °F", 0),
        _expect("ranges", "beyond_range", "Readings are within their signal's plausible range", 0),
        _expect("jumps", "jump", "No temperature jumps impossibly, and no meter spikes", 1),
        _expect("stuck", "stuck_h", f"No sensor stays unchanged for {STUCK_H:g} h without a cause", STUCK_H, True),
    ),
    "day": (
        _expect("columns", "empty", "Set-point, power and indoor temperature have valid readings", 0),
        _expect("freshness", "age_h", f"Power and indoor temperature are under {STALE_H:g} h old", STALE_H, True),
        _expect("forecasts", "uncovered", "Prices and the weather forecast cover the whole day", 0),
        _expect("gaps", "missing_pct", f"At most {GAPS_PCT:g} % of the last week's readings are missing", GAPS_PCT),
    ),
}
DESCRIPTIONS = {str((e.meta or {})["check"]): str(e.description) for suite in SUITES.values() for e in suite}


def failing_rows(suite: Literal["readings", "day"], frame: pd.DataFrame) -> Mapping[str, list[int]]:
    """For each of the suite's checks in its order, the rows that fail it. A NaN fails none."""
    failing: dict[str, list[int]] = {str((e.meta or {})["check"]): [] for e in SUITES[suite]}
    if frame.empty:
        return failing
    definition, expectations = _prepared(suite)
    batch = definition.get_batch({"dataframe": frame})
    for result in batch.validate(expectations, result_format="COMPLETE").results:
        assert result.expectation_config
        check = (result.expectation_config.meta or {})["check"]
        if "unexpected_count" not in result.result:
            raise PrecoolError(f'The check "{check}" could not be run: {result.exception_info}')
        failing[check] = result.result.get("unexpected_index_list") or []
    return failing


@cache
def _prepared(suite: str) -> tuple[BatchDefinition[None], gx.ExpectationSuite]:
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("precool").add_dataframe_asset(suite)
    return asset.add_batch_definition_whole_dataframe(suite), gx.ExpectationSuite(suite, expectations=SUITES[suite])

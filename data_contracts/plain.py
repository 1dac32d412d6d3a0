"""Results as JSON, for the commands and the HTTP API alike."""

import json
import math
from collections.abc import Mapping
from datetime import date
from pathlib import PurePath


def as_json(payload: object) -> str:
    try:
        return json.dumps(payload, allow_nan=False, default=_plain)  # much quicker, where there is no NaN to replace
    except (TypeError, ValueError):
        return json.dumps(_plain(payload), allow_nan=False)


def _plain(value: object) -> object:
    """As JSON can hold it: dates in ISO form, paths as text, and null for what is not a number."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    return str(value) if isinstance(value, PurePath) else value

"""The store's schema. Any change here needs a migration in `migrations/versions`. Times are UTC."""

from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData()
Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _numbered(name: str, *columns: sa.Column[Any]) -> sa.Table:
    """A table whose `id` gives the order in which its rows were added."""
    return sa.Table(name, metadata, sa.Column("id", Id, primary_key=True), *columns)


site = sa.Table("site", metadata, sa.Column("name", sa.Text, primary_key=True))

# Append-only. The newest row for a step counts; a null there means that the source took the reading back.
readings = _numbered(
    "readings",
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("signal", sa.Text, nullable=False),
    sa.Column("time", sa.DateTime, nullable=False),
    sa.Column("step_min", sa.Integer, nullable=False),
    sa.Column("value", sa.Double),
)
sa.Index("ix_readings_source_time", readings.c.source, readings.c.time)

quarantine = _numbered(
    "quarantine",
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("signal", sa.Text, nullable=False),
    sa.Column("time", sa.DateTime, nullable=False),
    sa.Column("value", sa.Double),
    sa.Column("check", sa.Text, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("released", sa.Boolean, nullable=False),
    sa.Column("action", sa.Text, nullable=False, server_default="quarantined"),  # or "recovered", or "suspect"
    sa.Column("used", sa.Double),  # the value that counts in its place
)

# Append-only. Where two cover a reading, the newer counts.
marks = _numbered(
    "marks",
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("signals", sa.JSON, nullable=False),
    sa.Column("since", sa.DateTime, nullable=False),
    sa.Column("until", sa.DateTime),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("note", sa.Text, nullable=False),
)

# Append-only. The newest row for a day counts.
versions = _numbered(
    "versions",
    sa.Column("day", sa.Date, nullable=False, index=True),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("refusal", sa.Text),
    sa.Column("description", sa.Text, nullable=False),
)

weights = sa.Table(
    "weights",
    metadata,
    sa.Column("version_id", sa.ForeignKey("versions.id"), primary_key=True),
    sa.Column("network", sa.Text, primary_key=True),
    sa.Column("safetensors", sa.LargeBinary, nullable=False),
)

# `until` is the first day without the pin, and null while it is on.
pins = _numbered(
    "pins",
    sa.Column("version_id", sa.ForeignKey("versions.id"), nullable=False),
    sa.Column("since", sa.Date, nullable=False),
    sa.Column("until", sa.Date),
)

# Append-only. The newest row for a day counts.
plans = _numbered(
    "plans",
    sa.Column("day", sa.Date, nullable=False, index=True),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("made_at", sa.DateTime, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("alerts", sa.JSON, nullable=False),
    sa.Column("checks", sa.JSON, nullable=False),
    sa.Column("scores", sa.JSON, nullable=False),
    sa.Column("version_id", sa.ForeignKey("versions.id")),
    sa.Column("inputs_digest", sa.Text),
    sa.Column("last_reading_id", Id),
    sa.Column("terms", sa.Text),  # a digest of the band in each occupied step, and of operators' actions
)

plan_steps = sa.Table(
    "plan_steps",
    metadata,
    sa.Column("plan_id", sa.ForeignKey("plans.id"), primary_key=True),
    sa.Column("signal", sa.Text, primary_key=True),
    sa.Column("time", sa.DateTime, primary_key=True),
    sa.Column("value", sa.Double),
)

# Derived: a day's row is dropped, and worked out again, when its plan or one of its readings changes.
settlements = sa.Table(
    "settlements",
    metadata,
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("estimated", sa.Boolean, nullable=False),
    sa.Column("followed", sa.Boolean, nullable=False),
    sa.Column("measured_share", sa.Double, nullable=False),
    sa.Column("energy_kwh", sa.Double, nullable=False),
    sa.Column("cost", sa.Double, nullable=False),
    sa.Column("baseline_cost", sa.Double),
    sa.Column("baseline_low", sa.Double),
    sa.Column("baseline_high", sa.Double),
    sa.Column("discomfort_kh", sa.Double),
    sa.Column("indoor_error_k", sa.Double),
    sa.Column("power_error_kw", sa.Double),
    sa.Column("planned_cost", sa.Double),
    sa.Column("demand_cost", sa.Double, nullable=False, server_default="0"),
    sa.Column("baseline_demand_cost", sa.Double, nullable=False, server_default="0"),
    sa.Column("planned_demand_cost", sa.Double, nullable=False, server_default="0"),
    sa.Column("fuel_kwh", sa.Double),
    sa.Column("planned_margin", sa.Double),
)

# Append-only. `place` is the latitude, longitude and step that `steps` are for.
forecasts = _numbered(
    "forecasts",
    sa.Column("day", sa.Date, nullable=False, index=True),
    sa.Column("place", sa.Text, nullable=False),
    sa.Column("issued_at", sa.DateTime, nullable=False),
    sa.Column("steps", sa.JSON, nullable=False),
)

# The audit log. A row is added before its write, and then given the outcome.
writes = _numbered(
    "writes",
    sa.Column("time", sa.DateTime, nullable=False),
    sa.Column("point", sa.Text, nullable=False, index=True),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("old", sa.JSON),
    sa.Column("new", sa.JSON),
    sa.Column("why", sa.Text, nullable=False),
    sa.Column("confirmed", sa.Boolean),
    sa.Column("error", sa.Text),
    sa.Column("destination", sa.Text, nullable=False),
)

incidents = _numbered(
    "incidents",
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("started", sa.DateTime, nullable=False),
    sa.Column("ended", sa.DateTime),
    sa.Column("cause", sa.Text, nullable=False),
    sa.Column("notified", sa.Boolean, nullable=False),
)

# What operators have done. `terms` are an override's set-points, or a demand-response event's rate, cap and band.
actions = _numbered(
    "actions",
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("time", sa.DateTime, nullable=False),
    sa.Column("who", sa.Text, nullable=False),
    sa.Column("text", sa.Text, nullable=False),
    sa.Column("since", sa.DateTime, nullable=False),
    sa.Column("until", sa.DateTime),
    sa.Column("ended", sa.DateTime),
    sa.Column("group", sa.Text),
    sa.Column("terms", sa.JSON, nullable=False),
)

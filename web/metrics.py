"""The sites' standing as Prometheus gauges."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from ..data_contracts.signals.glossary import POWER
from ..reporting.page import Listed
from .sites import Sites

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_OF_A_SITE = {
    "health": "0 is well, 1 worth a look, 2 on its fallback, and 3 needs attention.",
    "paused": "1 while the building is handed back by a person.",
    "open_incidents": "Incidents that are still on.",
    "open_actions": "Operators' actions that are in force or still to come.",
    "last_step_timestamp_seconds": "The start of the last step that had a step of control.",
    "power_kilowatts": "The HVAC's power when it was last read.",
    "discomfort_kelvin_hours": "Outside the band on the last settled day.",
    "cost_reduction_percent": "On the last settled day that ran its plan. On a real building it is an estimate.",
    "indoor_rmse_kelvin": "The model's day-ahead error in its last test.",
    "power_cvrmse_percent": "The same for power.",
}
_OF_A_GROUP = {
    "indoor_temp_celsius": "The mean of the group's zones.",
    "heating_setpoint_celsius": "As it was last read.",
    "cooling_setpoint_celsius": "As it was last read.",
    "handed_back": "1 while a trip keeps the group on its baseline.",
    "reading_timestamp_seconds": "When the group was last read.",
}


def metrics_of(sites: Sites) -> bytes:
    """What is not known is left out."""
    registry, gauges = CollectorRegistry(), dict[str, Gauge]()
    for described, labels in ((_OF_A_SITE, ["site"]), (_OF_A_GROUP, ["site", "group"])):
        gauges |= {name: Gauge(f"precool_{name}", text, labels, registry=registry) for name, text in described.items()}
    for site, listed in sites.worst_first():
        for name, value, *group in _values(listed):
            if value is not None:
                gauges[name].labels(site.slug, *group).set(value)
    return generate_latest(registry)


def _values(listed: Listed) -> Iterator[tuple[str, float | None] | tuple[str, float | None, str]]:
    yield "health", listed.health
    if not (standing := listed.standing):
        return
    last, scores = next(reversed(list(standing.settlements.values())), None), standing.days[-1].scores
    power_kw = standing.trends.reindex(columns=[POWER])[POWER].dropna()
    yield "paused", standing.is_paused
    yield "open_incidents", sum(incident.ended is None for incident in standing.incidents)
    yield "open_actions", len(standing.actions)
    yield "last_step_timestamp_seconds", standing.last_step.timestamp() if standing.last_step else None
    yield "power_kilowatts", power_kw.iloc[-1] if len(power_kw) else None
    yield "discomfort_kelvin_hours", last.discomfort_kh if last else None
    yield "cost_reduction_percent", standing.running[-1].cost_reduction_pct if standing.running else None
    yield "indoor_rmse_kelvin", scores.get("indoor_rmse_k")
    yield "power_cvrmse_percent", scores.get("power_cvrmse_pct")
    for group in standing.groups:
        yield "indoor_temp_celsius", group.indoor_temp_c, group.name
        yield from ((f"{side}_setpoint_celsius", value, group.name) for side, value in group.setpoints_c.items())
        yield "handed_back", group.is_handed_back, group.name
        yield "reading_timestamp_seconds", group.read_at.timestamp() if group.read_at else None, group.name

"""What a person has settled of a draft, in place of what was guessed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ....data_contracts.errors import BadInputError
from ....data_contracts.signals.glossary import INDOOR_TEMP, POWER, SETPOINT
from ....data_contracts.signals.units import CELSIUS, parse_unit
from .proposal import Choice, all_of
from .survey import Survey


@dataclass(frozen=True)
class Confirmed:
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For some signals, the names of their series."""
    power_unit: str | None = None
    mode: str | None = None
    comfort: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    """The band and the hours, by group. A site with none has one with no name."""
    tables: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    """[prices] and [weather], where no file gives them."""

    def over(self, chosen: Mapping[str, Choice], found: Survey) -> dict[str, Choice]:
        result = dict(chosen)
        for signal, names in self.columns.items():
            own = [it for it in found.candidates if it.name in names]
            if unknown := set(names) - {it.name for it in own}:
                raise BadInputError(f'{found.place} has no series "{min(unknown)[:80]}". Choose another.')
            if own:  # the set-points are yet to be paired with the zones
                result[signal] = Choice(own, [], []) if signal == SETPOINT else all_of(own, signal, CELSIUS)
            elif signal in (POWER, INDOOR_TEMP):
                raise BadInputError("Choose at least one column each for the HVAC's power and the indoor temperature.")
            else:
                result.pop(signal, None)
        if self.power_unit:
            if not (unit := parse_unit(self.power_unit)):
                raise BadInputError(f'"{self.power_unit[:40]}" is no unit. Choose one like kW or kWh.')
            meters = [replace(it, series=replace(it.series, unit=unit)) for it in result[POWER].candidates]
            result[POWER] = all_of(meters, POWER, CELSIUS)
        return result

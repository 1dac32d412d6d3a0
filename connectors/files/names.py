"""What a series is likely to be, by the words of its name and its unit."""

import re
from collections.abc import Mapping
from typing import TypeAlias

from ...data_contracts.signals.glossary import DEW_POINT, OUTDOOR_TEMP, SOLAR
from ...data_contracts.signals.units import Unit, other_unit_in_name
from .table import words

Named: TypeAlias = Mapping[str, Unit | None]

TEMPERATURE = (
    r"temp|\b(t|tmp[cf]?|tt|t(med|mean|avg|air|amb|out|in|ext|int|zone|room)|oat|zn?t|rat)\b|bulb|температ|温度"
)
OUTDOOR = (
    r"outdoor|outside|\b(oa|oat|oatemp|out|ext|amb|tout|text|tamb|tmed)\b|ambient\b|exter|esterna|aussen|weather|"
    r"dry ?bulb|\b2 m\b"
)
INDOOR = (
    r"indoor|inside|zn\b|\b(zone|znt|zt|z|room|rm|space|in|tin|tint|tzone|troom|office|current)\b|interi|intern|raum|"
    r"innen|ambiante|thermostat"
)
SET_POINT = r"set ?(point|pt|temp)|\b(sp|spt|stpt|stp|set|tset|csp|hsp|target)\b|soll|consign"
SIDES = {"cooling": r"\bcool|(clg|csp)(\b|s)|\bkuhl", "heating": r"\bheat(?! ?pump)|(htg|hsp)(\b|s)|\bheiz"}
MODE = r"\b(mode|modus|betriebsart)$"
DEW = r"\bdew|dwp[cft]|taupunkt|rocio|rosee"
SUN = r"\b(ghi|sun)\b|global ?hori|glob|solar|short ?wave|irradia|\brad(med|iation)?\b|strahlung|^g h$"
NOT_AIR = (
    r"wet ?bulb|apparent|feels|soil|ground|sky|surface|\bsea\b|water|chill|index|depart|supply|discharge|mixed|satur|"
    r"coil|evap|cond|refrig|\b(sat|dat|mat|chw\w*|hw[sr]?t?|cw\w*|min\w*|max\w*|daily|monthly|normals|delta|diff)\b"
)
OTHER_QUANTITY = (
    r"humid|\b(rh|hr\w*|co 2|co|voc|ppm|lux|pm|occ(up(ancy|ants?))?( \d+| count|$)|mode|sin|cos|flag|code|id)\b|wind|"
    r"press|flow|speed|valve|damper|position|percent|direction|count|season|hour \d|volt|\bamps?\b|factor|frequen|"
    r"illumin|\b(stage|stat(us|ic)|cmd|command|enabled?|dp)\b"
)
LABEL = r"\b(id|no|nr|num|number|serial|account|acct|nmi|mpan|esiid|ean|cups|prm)$|nummer$|^numero"
POWER = (
    r"power|demand|^p\b|\b(kwh?|load|cons\w*|elec\w*|meter|usage|verbrauch|leistung|potenz?c?ia|puissance)\b|energ|hvac"
)
_PRICE = (
    r"price|prei[sz]|preci?o|prix|prezzo|prijs|\bpris|hinta|fiyat|цена|[价価]|\b(cena|lb?mp|rrp|spp|rate|tariff|cost)\b"
)
_PART_OF_PRICE = r"loss|congest|component|export|\bexc|feed|system energy"
_NOT_GLOBAL = (
    r"direct|diffuse|clear ?sky|extrater|tilted|zenith|azimuth|angle|illum|infrared|\b(dni|dhi|etr|source|uncert\w*)\b"
)


def says(pattern: str, name: str) -> bool:
    return re.search(pattern, words(name)) is not None


def is_something_else(name: str) -> bool:
    """Whether a name without a unit that Precool reads says that it is no temperature and no power."""
    return says(f"{OTHER_QUANTITY}|{LABEL}", name) or other_unit_in_name(name)


def is_temperature(name: str, unit: Unit | None) -> bool:
    if unit:
        return unit.kind == "temperature"
    return says(f"{TEMPERATURE}|{DEW}", name) and not is_something_else(name)


def is_price(name: str, unit: Unit | None) -> bool:
    return unit.kind == "price" if unit else says(_PRICE, name)


def likely_prices(named: Named) -> list[str]:
    """The columns that could be the price, in the file's order."""
    priced = [name for name, unit in named.items() if unit and unit.kind == "price"]
    found = priced or [name for name in named if says(_PRICE, name)] or [n for n in named if not says(LABEL, n)]
    return [name for name in found if not says(_PART_OF_PRICE, name)] or found


def likely_weather(named: Named) -> dict[str, list[str]]:
    """For outdoor temperature, dew point and sun, the columns of a weather file that could be it."""
    air = [name for name, unit in named.items() if is_temperature(name, unit) and not says(NOT_AIR, name)]
    dry = [name for name in air if not says(DEW, name)]
    sun = [name for name, unit in named.items() if says(SUN, name) and (not unit or unit.kind.startswith("irradia"))]
    return {
        OUTDOOR_TEMP: [name for name in dry if says(OUTDOOR, name)] or dry or list(named) * (len(named) == 1),
        DEW_POINT: [name for name in air if says(DEW, name)],
        SOLAR: [name for name in sun if not says(_NOT_GLOBAL, name)],
    }

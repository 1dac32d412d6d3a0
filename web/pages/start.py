"""From an export to its assessment."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated
from zoneinfo import available_timezones

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from ...data_contracts.errors import BadInputError, PrecoolError
from ...data_contracts.signals.glossary import FUEL, INDOOR_TEMP, OUTDOOR_TEMP, POWER, SETPOINT
from ..access import UPLOAD
from ..newcomers import PLOT, SOURCES, Newcomer
from ..responses import page, status_of
from .forms import Fields, Form

if TYPE_CHECKING:
    from ...connectors.files.drafting.confirmed import Confirmed
    from ...connectors.files.drafting.draft import Draft

ASKED = {
    POWER: ("HVAC power or energy", "Several meters are summed."),
    INDOOR_TEMP: ("Indoor temperatures", "One for each zone."),
    OUTDOOR_TEMP: ("Outdoor temperature", "None, if you gave a weather file."),
    SETPOINT: ("Set-points", "Planning needs them. An assessment does not."),
    FUEL: ("Gas or other fuel", "Only if it heats the rooms."),
}
POWER_UNITS = "kW", "W", "MW", "kWh", "Wh", "MWh"
MOST_FILES = 1000

router = APIRouter(prefix=UPLOAD, tags=["Pages"], default_response_class=HTMLResponse)


def _newcomer(request: Request, key: str) -> Newcomer:
    found: Newcomer | None = request.app.state.newcomers.all().get(key)
    if not found:
        raise HTTPException(404, "No building of that name has been uploaded.")
    return found


TheNewcomer = Annotated[Newcomer, Depends(_newcomer)]


@router.get("")
def start(request: Request, form: Form) -> Response:
    return _start(request, form)


@router.post("")
async def upload(request: Request) -> Response:
    async with request.form(max_files=MOST_FILES) as given:
        form = Fields(given)
        uploads = {
            source: [
                (it.filename, it.file) for it in given.getlist(source) if isinstance(it, UploadFile) and it.filename
            ]
            for source in SOURCES
        }
        try:
            key = await run_in_threadpool(
                request.app.state.newcomers.add, form["name"].strip(), form["timezone"].strip(), uploads
            )
        except BadInputError as refused:
            return _start(request, form, str(refused))
    return RedirectResponse(f"{UPLOAD}/{key}/confirm", 303)


@router.get("/{key}/confirm")
def confirmation(request: Request, newcomer: TheNewcomer) -> Response:
    draft = newcomer.draft()
    return _confirmation(request, newcomer, draft, _as_fields(draft))


@router.post("/{key}/confirm")
def write_and_assess(request: Request, newcomer: TheNewcomer, key: str, form: Form) -> Response:
    draft = newcomer.draft()
    try:
        draft = newcomer.draft(confirmed := _confirmed(form, draft))
        if draft.comfort.keys() != confirmed.comfort.keys() or draft.degree != form["degree"]:
            fresh = [pair for pair in _as_fields(draft).pairs if re.match("group|band|hours|degree", pair[0])]
            form.pairs = [pair for pair in form.pairs if not re.match("group|band|hours|degree", pair[0])] + fresh
            raise BadInputError("Those columns change the groups or the unit. Check the band and the hours again.")
        newcomer.write(draft)
        request.app.state.newcomers.assess(key)
    except PrecoolError as refused:
        return _confirmation(request, newcomer, draft, form, refused)
    return RedirectResponse(f"{UPLOAD}/{key}", 303)


@router.get("/{key}")
def assessment(request: Request, newcomer: TheNewcomer, key: str) -> Response:
    working, found = request.app.state.newcomers.working.get(key), newcomer.assessment
    if not (working or found):
        return RedirectResponse(f"{UPLOAD}/{key}/confirm", 303)
    text = newcomer.path.read_text("utf-8")
    return page(
        request, "assessment.html", newcomer=newcomer, working=None if found else working, found=found, text=text
    )


@router.get(f"/{{key}}/{PLOT}", response_class=FileResponse)
def plot(newcomer: TheNewcomer) -> Response:
    if not (newcomer.folder / PLOT).exists():
        raise HTTPException(404, "This building has no plot yet.")
    return FileResponse(newcomer.folder / PLOT)


def _start(request: Request, form: Fields, error: str | None = None) -> Response:
    zones = sorted(zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc"))
    facts = {"form": form, "error": error, "zones": zones, "newcomers": request.app.state.newcomers.all()}
    return page(request, "start.html", 422 if error else 200, **facts)


def _confirmation(
    request: Request, newcomer: Newcomer, draft: "Draft", form: Fields, refused: PrecoolError | None = None
) -> Response:
    facts = {"newcomer": newcomer, "draft": draft, "form": form, "asked": ASKED, "units": POWER_UNITS, "error": refused}
    return page(request, "columns.html", status_of(refused) if refused else 200, **facts)


def _as_fields(draft: "Draft") -> Fields:
    """The guesses, as the form shows them."""
    form = Fields.empty()
    form.pairs = [(signal, name) for signal in ASKED for name in draft.chosen.get(signal, ())]
    form.pairs += [("degree", draft.degree), ("peak_hours", "12:00-18:00"), ("peak_days", "Mon-Fri")]
    for number, (group, keys) in enumerate(draft.comfort.items()):
        hours, band = keys["hours"], keys["band"]
        rows = hours if isinstance(hours, Mapping) else {keys["days"]: hours}
        assert isinstance(band, list)
        form.pairs += [(f"group{number}", group), (f"hours{number}", "; ".join(map(" ".join, rows.items())))]  # type: ignore[arg-type]
        form.pairs += [(f"band{number}{end}", f"{edge:g}") for end, edge in zip(("low", "high"), band, strict=True)]
    return form


def _confirmed(form: Fields, guessed: "Draft") -> "Confirmed":
    from ...connectors.files.drafting.confirmed import Confirmed

    columns = {it: form.all(it) for it in ASKED if set(form.all(it)) != set(guessed.chosen.get(it, ()))}
    comfort = {}
    for number in (key.removeprefix("hours") for key, _ in form.pairs if key.startswith("hours")):
        band = [form.number(f"band{number}{end}", "The comfort band") for end in ("low", "high")]
        if None in band:
            raise BadInputError("The comfort band needs both its lowest and its highest temperature.")
        comfort[form[f"group{number}"]] = {"band": band, "hours": _hours(form[f"hours{number}"])}
    tables = {"prices": _tariff(form), "weather": _place(form)}
    return Confirmed(columns, form["power_unit"] or None, form["mode"] or None, comfort, tables)


def _hours(text: str) -> dict[str, str]:
    rows = [re.fullmatch(r"\s*(\D+?)\s+(\d.*?)\s*", row) for row in text.split(";") if row.strip()]
    if not rows or None in rows or len({row[1] for row in rows if row}) < len(rows):
        raise BadInputError(f'"{text[:80]}" are no hours. Write them like: Mon-Fri 07:00-19:00; Sat 09:00-14:00')
    return {row[1]: row[2] for row in rows if row}


def _tariff(form: Fields) -> dict[str, object]:
    labels = {
        "rate": "Price",
        "peak_rate": "Peak price",
        "demand_charge_per_kw": "Demand charge",
        "fuel_per_kwh": "Fuel",
    }
    given = {key: value for key, label in labels.items() if (value := form.number(key, label)) is not None}
    if not given:
        return {}
    if "rate" not in given or not form["currency"].strip():
        raise BadInputError("A tariff needs its currency and its usual price. Give both, or leave it all empty.")
    tariff: dict[str, object] = {"unit": f"{form['currency'].strip().upper()}/kWh", **given}
    if (peak := tariff.pop("peak_rate", None)) is not None:
        tariff["periods"] = [{"rate": peak, "hours": form["peak_hours"], "days": form["peak_days"]}]
    return tariff


def _place(form: Fields) -> dict[str, object]:
    place = {
        key: value for key in ("latitude", "longitude") if (value := form.number(key, key.capitalize())) is not None
    }
    return {"service": "open-meteo", **place} if place else {}

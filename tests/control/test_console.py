"""The console on a real socket, in front of simulated controllers: its gate, its API, and its pages in a browser."""

import io
import re
import shutil
import tomllib
from contextlib import ExitStack

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from precool.data_contracts.site_file.load import load_site
from precool.infra.console import running_console
from precool.web.accounts import Accounts
from precool.web.app import Console
from precool.web.sessions import Sessions, TooManyTriesError

TOKEN, PASSWORD, SLUG = "token of a test", "a long password", "rehearsal-floors"
API, FREE, HOSTILE = f"/api/sites/{SLUG}", (None, None), '<img src=x onerror="alert(1)">'


@pytest.fixture(scope="session")
def _users(tmp_path_factory):
    accounts = Accounts(tmp_path_factory.mktemp("users"))
    for role in ("operator", "viewer"):
        accounts.set(role, role, PASSWORD)
    return accounts.path


@pytest.fixture
def console(_users, tmp_path, monkeypatch):
    """Serves the rigs, and gives a client with no credentials."""
    monkeypatch.setenv("PRECOOL_API_TOKEN", TOKEN)
    shutil.copy(_users, tmp_path)
    with ExitStack() as stack:

        def serve(*rigs, **settings):
            clock = {"clock": lambda: rigs[0].now} if rigs else {}
            made = Console([load_site(rig.site) for rig in rigs], tmp_path / "new", tmp_path, **clock, **settings)
            url = stack.enter_context(running_console(made, 0))
            return stack.enter_context(httpx.Client(base_url=url, trust_env=False, timeout=60))

        yield serve


@pytest.fixture
def live(office):
    office.give(24, 21).at(10).loop().until(10, 1)
    return office


def signed_in(client, name):
    assert client.post("/sign-in", data={"name": name, "password": PASSWORD}).status_code == 303
    client.headers["Origin"] = str(client.base_url).rstrip("/")
    return client


def with_token(client):
    client.headers["Authorization"] = f"Bearer {TOKEN}"
    return client


def routes(client):
    values = {"slug": SLUG, "kind": "pause", "number": 1, "verdict": "bad", "key": "new", "name": "index.html"}
    values["table"] = "days"
    described = client.get("/openapi.json", headers={"Authorization": f"Bearer {TOKEN}"}).json()["paths"]
    return [(method.upper(), path.format(**values)) for path, methods in described.items() for method in methods]


def state_of(rig):
    return rig.commands, rig.stored(lambda store: store.actions.since(rig.midnight)), rig.incidents


def test_no_route_changes_anything_without_credentials_for_a_viewer_or_from_another_site(live, console, tmp_path):
    client, before = console(live), state_of(live)
    described = routes(client)
    changes = [(method, path) for method, path in described if method != "GET" and not path.startswith("/sign-")]
    assert {("POST", f"{API}/pause"), ("POST", "/start"), ("DELETE", f"{API}/actions/1")} <= set(changes)

    def statuses(**headers):
        return {client.request(method, path, headers=headers).status_code for method, path in changes}

    assert statuses() == statuses(Authorization="Bearer wrong") == {401}
    signed_in(client, "viewer")
    assert statuses() == {403}
    signed_in(client, "operator")
    assert statuses(Origin="http://other.example") == statuses(Origin="null") == {403}
    assert statuses(Host="other.example", Origin="http://other.example") == {400}
    assert all(client.get(path).status_code < 500 for method, path in described if method == "GET")
    del client.headers["Origin"]
    assert statuses() == {403}
    assert (state_of(live), (tmp_path / "new").exists()) == (before, False)


def test_console_that_others_can_reach_shows_nothing_before_sign_in(live, console):
    client = console(live, names=["precool.example.com"])
    answers = {path: client.get(path) for method, path in routes(client) if method == "GET"}
    assert {path for path, answer in answers.items() if answer.status_code not in (303, 401)} == {
        "/sign-in",
        "/healthz",
    }
    assert signed_in(client, "viewer").get(API, headers={"Host": "precool.example.com"}).status_code == 200
    form = {"name": "viewer", "password": PASSWORD, "next": "//other.example"}
    assert client.post("/sign-in", data=form).headers["location"] == "/"
    client.post("/sign-out")
    assert client.get(API).status_code == 401


def test_sign_in_is_limited_and_a_session_ends_with_its_time_or_its_account(_users, tmp_path):
    shutil.copy(_users, tmp_path)
    now_s = [0]
    sessions = Sessions(accounts := Accounts(tmp_path), lambda: now_s[0])
    assert [sessions.sign_in("viewer", "a guess", f"address {n}") for n in range(5)] == [None] * 5
    with pytest.raises(TooManyTriesError):
        sessions.sign_in("viewer", PASSWORD, "here")
    now_s[0] = 301
    viewer, operator = (sessions.sign_in(name, PASSWORD, "here") for name in ("viewer", "operator"))
    accounts.remove("viewer")
    assert (sessions.visitor(viewer), sessions.visitor(operator).may_act) == (None, True)
    now_s[0] += 12 * 3600
    assert sessions.visitor(operator) is None


def test_users_password_is_read_from_standard_input_and_kept_as_a_hash(precool, rig, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"short\n{PASSWORD}\n"))
    assert "at least 10" in precool("user", "guest", "--site", rig.use("bacnet").site).stderr
    assert precool("user", "guest", "--viewer", "--site", rig.site, "--json").json["users"] == {"guest": "viewer"}
    accounts = Accounts(load_site(rig.site).workspace)
    assert accounts.verified("guest", PASSWORD).role == "viewer"
    assert (PASSWORD in accounts.path.read_text(), accounts.path.stat().st_mode & 0o077) == (False, 0)


def test_api_reads_the_groups_overrides_pauses_and_resumes(live, console):
    client = with_token(console(live))
    (listed,) = client.get("/api/sites").json()["sites"]
    group = listed["groups"][1]
    assert (group["name"], group["cooling_setpoint_c"], group["heating_setpoint_c"]) == ("floor 2", 24, 21)
    assert group["indoor_temp_c"] == pytest.approx(live.floors.sensor(live.floors.controllers[5].zone), abs=0.1)

    asked = {"group": "floor 2", "offset_k": -1, "hours": 2}
    assert "estimate" in client.post(f"{API}/overrides?dry_run=true", json=asked).json()
    for wrong in ({"hours": 0}, {"group": "attic"}, {"offset_k": "nan"}, {"offset": 1}):
        assert client.post(f"{API}/overrides", json=asked | wrong).status_code == 422
    assert (client.post("/api/sites/none/pause").status_code, live.commands) == (404, [(24, 21)] * 6)
    action = client.post(f"{API}/overrides", json=asked).json()["action"]
    assert (action["who"], live.commands[5]) == ("API (token)", (23, 20))
    assert client.get(API).json()["groups"][1]["cooling_setpoint_c"] == 23
    assert (client.delete(f"{API}/actions/{action['id']}").status_code, live.commands[5]) == (200, (24, 21))

    assert (client.post(f"{API}/pause").json()["state"], live.commands) == ("released", [FREE] * 6)
    families = text_string_to_metric_families(client.get("/metrics").text)
    gauges = {(it.name, it.labels.get("group")): it.value for family in families for it in family.samples}
    assert (gauges["precool_paused", None], 15 < gauges["precool_indoor_temp_celsius", "floor 2"] < 30) == (1, True)
    assert client.post(f"{API}/overrides", json=asked).status_code == 409
    assert (client.post(f"{API}/resume").json()["state"], live.commands) == ("applied", [(24, 21)] * 6)


def test_uploads_keep_to_the_limits_and_their_folder_and_a_bad_one_leaves_nothing(console, tmp_path, monkeypatch):
    client, form = signed_in(console(), "operator"), {"name": "../Annex", "timezone": "UTC"}
    answer = client.post("/start", data=form, files={"trends": ("../../out.csv", b"no table")})
    assert (answer.status_code, "out.csv" in answer.text) == (422, True)
    monkeypatch.setattr("precool.web.access.FILE_BYTES", 1000)
    assert client.post("/start", data=form, files={"trends": ("a.csv", b"1" * 2000)}).status_code == 413
    assert (list(tmp_path.rglob("*.csv")), list(tmp_path.glob("new/*"))) == ([], [])


class Visit:
    """A signed-in operator's browser, which keeps a list of what went wrong."""

    def __init__(self, browser, client):
        self.page, self.faults, url = browser.new_page(base_url=str(client.base_url)), [], str(client.base_url)
        self.page.set_default_timeout(300_000)
        self.page.on("request", lambda asked: asked.url.startswith(url) or self.faults.append(asked.url))
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.goto("/sign-in")
        self.check()
        self.fill({"Name": "operator", "Password": PASSWORD})
        self.page.keyboard.press("Enter")
        self.page.get_by_role("button", name="Sign out").wait_for()

    def fill(self, fields):
        for label, value in fields.items():
            self.page.get_by_label(re.compile(f"^{label}")).first.fill(value)

    def click(self, name, nth=0):
        with self.page.expect_navigation():
            self.page.get_by_role("button", name=name).nth(nth).click()

    def check(self):
        """The page's text, once it is known to be accessible and to fit a phone."""
        from axe_playwright_python.sync_playwright import Axe

        self.page.set_viewport_size({"width": 360, "height": 700})
        found = Axe().run(self.page).response["violations"]
        assert [(it["id"], it["nodes"][0]["html"]) for it in found if it["impact"] in ("serious", "critical")] == []
        assert (self.page.evaluate("document.documentElement.scrollWidth"), self.faults) == (360, [])
        assert self.page.locator("img[src=x]").count() == 0
        return self.page.inner_text("main").replace("\N{NO-BREAK SPACE}", " ")


def test_hot_complaint_takes_two_clicks_and_a_pause_empties_every_point(live, console, browser):
    visit = Visit(browser, console(live))
    assert "Cooling set-point\n24" in visit.check()
    visit.click("Cooler for 2 h", 1)
    assert ("cooling from 24 °C to 23 °C" in visit.check(), live.commands[5]) == (True, (24, 21))
    visit.click("Confirm")
    assert live.commands == [(24, 21)] * 5 + [(23, 20)]

    visit.page.goto(f"/sites/{SLUG}/act")
    visit.check()
    visit.page.get_by_label("Note").nth(1).fill(HOSTILE)
    visit.click("Late event: see the cost")
    visit.click("Confirm")
    assert HOSTILE in visit.check()
    visit.click("Pause Precool")
    visit.click("Confirm")
    assert {slot for it in live.floors.controllers for slots in it.slots_c.values() for slot in slots} == {None}
    visit.click("Resume Precool")
    assert live.commands[5] == (23, 20)

    visit.page.goto(f"/sites/{SLUG}/audit")
    assert re.search(r"operator\s+Precool is paused.*operator\s+The group \"floor 2\"", visit.check(), re.DOTALL)
    visit.page.goto("/sites")
    assert SLUG in visit.check()


@pytest.fixture
def in_fahrenheit(rig):
    rig.use("bacnet").give([23.5] * 24).at(10)
    text = re.sub(
        r"(?m)^(band|setpoint|occupied|unoccupied|occupied_setpoint) = [\[\d].*",
        lambda line: re.sub(r"[\d.]+", lambda c: f"{float(c[0]) * 1.8 + 32:g}", line[0]),
        rig.site.read_text(),
    )
    rig.site.write_text(f'temperature_unit = "F"\n{text}')
    assert len(rig.trends)
    rig.step()
    return rig


def test_pages_are_in_the_sites_degrees_and_readings_can_be_quarantined(in_fahrenheit, console, browser):
    visit = Visit(browser, console(rig := in_fahrenheit))
    assert "74.3 °F" in visit.check()
    visit.click("Cooler for 2 h")
    visit.click("Confirm")
    assert rig.controller.setpoint_c == pytest.approx(23.5 - 2 / 1.8, abs=0.06)

    visit.page.goto("/sites/rig/review")
    visit.page.get_by_label("Signal or zone").select_option("power")
    visit.fill({"From": "2018-07-15T00:00", "To": "2018-07-15T05:00"})
    visit.click("Quarantine")
    assert "That covers 6 readings" in visit.check()
    visit.page.goto("/sites/rig/audit")
    assert re.search(r"operator\s.*power", visit.check())


def test_newcomer_goes_from_murcias_export_to_its_assessment(shared, console, browser, tmp_path):
    lines = (shared / "data/buildings/murcia/trends.csv").read_bytes().splitlines(keepends=True)
    (export := tmp_path / "trends.csv").write_bytes(b"".join(lines[: 1 + 24 * 14]))
    visit = Visit(browser, console())
    visit.check()
    visit.fill({"Building's name": HOSTILE, "Time zone": "Europe/Madrid"})
    visit.page.get_by_label("Trend logs").set_input_files(export)
    visit.click("Upload")
    visit.check()
    visit.fill({"Occupied hours": "Mon-Fri 08:00-21:00", "Currency": "eur", "Price": "0.18"})
    visit.click("Write the site file")
    visit.page.locator("progress").wait_for()
    visit.page.locator("#verdict").wait_for()
    assert "Day-ahead errors" in visit.check()
    (path,) = tmp_path.glob("new/*/site.toml")
    written = tomllib.loads(path.read_text())
    assert (written["name"], written["prices"]["rate"]) == (HOSTILE, 0.18)
    assert written["comfort"]["hours"] == {"Mon-Fri": "08:00-21:00"}

from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from precool.data_contracts.control import Incident, Write

HOSTILE = '<script>alert(1)</script> "=1+1"'
SHADOW = '[dispatch]\nto = "webhook"\nurl = "http://127.0.0.1:9/unused"\n'


def report(precool, site):
    done = precool("report", site.file.path, "--json")
    assert done.code == 0, done.stderr
    return Path(done.json["report"]).read_text(encoding="utf-8").replace("\N{NO-BREAK SPACE}", " ")


def test_fleet_and_report_in_a_browser_offline_on_a_phone_and_in_print(precool, filled, browser, tmp_path):
    well, troubled = filled("Annex"), filled(HOSTILE).plan(1, "fallback", f"{HOSTILE} is missing.")
    with troubled.store() as store:
        store.control.add(Incident("override", pd.Timestamp("2026-01-05 03:00Z"), None, HOSTILE))
        (zone,) = store.readings.of("trends").filter(like="indoor")
        noon = troubled.file.site.steps(troubled.today)[0] - pd.Timedelta(hours=12)
        bad = {"source": "trends", "signal": zone, "time": noon, "value": 20.0, "check": "ranges", "reason": "stuck"}
        store.quarantine.update(pd.DataFrame([bad]).assign(action="quarantined", used=float("nan")), {})
    troubled.plan(-1)  # the verdict has unsettled it
    index = precool("report", well.file.path, troubled.file.path, "--dir", tmp_path / "out", "--json").json["report"]

    page, asked = browser.new_context(offline=True, viewport={"width": 360, "height": 700}).new_page(), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(Path(index).as_uri())
    assert page.locator("a").all_inner_texts() == [HOSTILE, "Annex"]
    assert page.locator("script").count() == 0
    page.locator("a").first.click()
    assert page.inner_text("h1") == HOSTILE
    assert page.locator("script").count() == 0
    for said in ("Tomorrow's plan", "Override since 2026-01-05 12:00", "alert(2)</script>", "alert(3)</script>"):
        assert said in page.inner_text("body")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert [url.partition(":")[0] for url in asked] == ["file", "file"]

    def tip(title, chart, slot):
        hovered = page.locator("figure", has_text=title).nth(chart).locator("i").nth(slot)
        assert hovered.evaluate("it => getComputedStyle(it, '::after').content") == "none"
        hovered.hover()
        return hovered.evaluate("it => getComputedStyle(it, '::after').content")

    assert all(said in tip("Electricity price", 0, 13 + n) for n, said in enumerate(["13:00", "0.2400 EUR per kWh"]))
    assert "set-point: 77.0 °F" in tip("Indoor temperature", 0, 9)
    assert "measured: 68.0 °F" in tip("Indoor temperature", 2, 24 + 11)
    assert "measured" not in tip("Indoor temperature", 2, 24 + 12)  # it is in quarantine
    assert page.pdf().startswith(b"%PDF")


def test_saving_is_labelled_and_has_its_interval_baseline_and_check_days(precool, filled):
    page = report(precool, filled(days=[-1, 0]))
    assert "Estimated saving<b>20.00 ± 5.00 EUR" in page
    assert "73 °F in occupied hours and 80 °F outside them" in page
    assert "the estimate was" not in page
    large = {"cost": 800.4, "baseline_cost": 1000.0, "baseline_low": 950.0, "baseline_high": 1050.0}
    page = report(precool, filled(days=[-25, -1, 0], **large))
    assert "Estimated saving<b>399 ± 84 EUR" in page
    page = report(precool, filled(days=[-1, 0], planned_cost=84.0))
    assert "On 1 check day, when the building ran its baseline, the estimate was 5.0 % above" in page


def test_shadow_mode_claims_no_saving_and_its_days_stay_out_of_a_later_one(precool, filled):
    site = filled(days=[-3, -2, 0], more=SHADOW, followed=False, planned_cost=70.0, planned_margin=6.0)
    page = report(precool, site)
    assert "Shadow mode" in page
    assert "Would have saved<b>60.00 ± 10.04 EUR" in page
    assert "Estimated saving" not in page
    assert "Estimated saving" not in report(precool, site.plan(-1))  # it matched the plan by chance
    with site.store() as store:
        write = Write(site.file.site.steps(site.today)[0] - pd.Timedelta(days=1), "point", "set", None, 25.0, "plan")
        store.control.conclude(store.control.intend(write, site.file.equipment), None)
    page = report(precool, site)
    assert "Estimated saving over 1 day: 20.0 %" in page
    assert "would have saved an estimated 60.00 ± 10.04 EUR" in page


def test_what_plans_would_have_saved_is_not_given_while_the_model_is_learning(precool, filled):
    site = filled(more=SHADOW, followed=False, planned_cost=70.0, planned_margin=6.0)
    assert "ould have saved" in report(precool, site)
    for ahead in (-2, -1):
        site.plan(ahead, "learning", followed=False, planned_cost=70.0, planned_margin=6.0)
    page = report(precool, site)
    assert ("No saving can be estimated" in page, "60.00" in page) == (True, False)


def test_drift_sets_the_latest_error_beside_the_usual_one(precool, filled):
    page = report(precool, filled().plan(1, reason="Anew.", indoor_rmse_k=2.0))
    assert "error indoors was 3.60 °F. In the 3 tests before, it was typically 0.90 °F." in page


def test_schedule_files_that_match_the_building_only_at_the_weekend_claim_no_saving(precool, filled):
    site = filled(days=range(-8, 1), followed=False, planned_cost=70.0, planned_margin=6.0)
    site.plan(-3, reason="Saturday.").plan(-2, reason="Sunday.").edit("Mon-Sun", "Mon-Fri")
    assert "Estimated saving" not in report(precool, site)
    assert "Estimated saving over 3 days" in report(precool, site.plan(-1, reason="Monday."))


def test_site_with_nothing_but_a_fallback_gets_a_page_and_a_plot(precool, filled):
    site = filled("<script>\x01", days=[]).plan(0, "fallback", "Too little history.")
    done = precool("report", site.file.path, "--json").json
    assert "Not known yet" in Path(done["report"]).read_text(encoding="utf-8")
    assert ElementTree.parse(done["plot"]).find("{*}text").text.startswith("<script>: the plan for")


def test_index_lists_bad_sites_and_keeps_pages_of_the_same_name_apart(precool, filled, tmp_path):
    sites = [filled("index").file.path, filled("index").file.path, filled(days=[]).file.path, tmp_path / "none.toml"]
    done = precool("report", *sites, "--dir", tmp_path / "out", "--json")
    assert done.code == 1
    assert len(list((tmp_path / "out").iterdir())) == 3
    index = Path(done.json["report"]).read_text(encoding="utf-8")
    assert index.index("no such site file") < index.index("no day has been planned") < index.index("<a href")

"""The page itself, in Chromium."""

import base64
import re

import pytest
from playwright.sync_api import expect

import trapbench
from acquisition.config.files import shipped
from acquisition.wafer.record import read_record
from trapbench.simulation import serve_alone

STATION = """
[instruments.smu]
model = "keithley4200"
address = "{address}"
visa_library = "@py"
[terminals]
"""
PLAN = """
dies = [[0, 0], [1, 0]]
station = "by-hand.toml"
[[devices]]
name = "nmos"
device = "fdsoi"
recipes = [{ recipe = "ksweep", set = { v_fg_step = "5 mV", k = "1, 2" } }]
"""
DROP = """([name, encoded]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([Uint8Array.from(atob(encoded), (c) => c.charCodeAt())], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def field(page, key):
    return page.locator(f"[id='{key}']")


def points_drawn(page):
    return page.evaluate("document.querySelector('.plot.live')?.data?.[0].x.length ?? 0")


def tab_to(page, target, key="Tab"):
    for _ in range(80):
        page.keyboard.press(key)
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail("The keyboard does not reach it.")


def test_without_the_token_the_page_shows_nothing(console, stored, page):
    stored("secret.h5")
    for query in ("", "?token=wrong"):
        page.goto(f"{console.origin}/{query}#sessions")
        expect(page.get_by_role("heading", name="No access")).to_be_visible()
        assert "secret" not in page.content()


def test_a_run_is_started_watched_reloaded_and_stopped_by_keyboard(console, page):
    """The instrument is a simulator behind a socket, so its own circuit is the witness."""
    server = serve_alone("keithley4200", 0, "fdsoi", {}, seed=1, pace=3)
    hookup = server.instrument.hookup
    cables = "".join(f'{name} = "smu:{channel}"\n' for channel, name in hookup.terminals.items())
    (console.folder / "bench.toml").write_text(STATION.format(address=server.address) + cables)
    with server.in_background():
        page.goto(console.url)
        page.get_by_label("Station", exact=True).select_option("bench.toml")
        page.get_by_label("Device", exact=True).select_option("fdsoi")
        start = button(page, "Start for real…")
        expect(start).to_be_enabled()
        expect(page.locator("#simulated")).to_be_hidden()
        tab_to(page, start)
        page.keyboard.press("Enter")
        expect(button(page, "Cancel")).to_be_focused()
        assert not hookup.circuit.extremes_v
        tab_to(page, button(page, "Switch on and measure"))
        page.keyboard.press("Enter")

        before = console.until(lambda: points_drawn(page))
        expect(page.locator(".bias .on", has_text="drain")).to_contain_text("0.025 V")
        expect(page.locator("#simulated")).to_be_visible()  # The instrument said what it is.
        page.goto(console.url)
        console.until(lambda: points_drawn(page) > before)
        page.reload()
        console.until(lambda: points_drawn(page) > before)
        button(page, "log y").click()
        console.until(
            lambda: page.evaluate("document.querySelector('.live').layout.yaxis.type != 'log'")
        )

        assert "gate" in hookup.circuit.live_terminals
        tab_to(page, button(page, "Stop"), "Shift+Tab")
        page.keyboard.press("Enter")
        expect(page.get_by_text("ended with all outputs off")).to_be_visible()
        assert not hookup.circuit.live_terminals
    assert not hookup.circuit.violations
    assert trapbench.open(console.folder / "ksweep-001.h5").outcome == "stopped"


def test_faults_show_beside_their_fields_and_results_appear_as_the_run_ends(console, page):
    page.goto(console.url)
    field(page, "recipe.v_fg_step").fill("5 mA")
    expect(field(page, "recipe.v_fg_step-fault")).to_contain_text("unit")
    field(page, "recipe.v_fg_step").fill("5 mV")
    field(page, "recipe.v_fg_stop").fill("1.1 V")
    expect(page.locator(".breach").first).to_contain_text("1.1 V")
    expect(button(page, "Start")).to_be_disabled()
    page.get_by_title("Back to 0.3 V").click()
    button(page, "Save recipe…").click()
    page.keyboard.press("Control+a")
    page.keyboard.type("coarse\n")
    expect(page.get_by_label("Recipe", exact=True)).to_have_value("recipes/coarse.toml")
    page.get_by_label("Simulated time").last.select_option("")
    button(page, "Start").click()
    expect(page.locator(".tile").first).to_contain_text("d_it_total")
    expect(page).to_have_title(re.compile("^SIMULATED coarse-001.h5"))
    assert len(trapbench.open(console.folder / "coarse-001.h5").raw["ksweep"]["i_d"]) == 6 * 61


def test_users_text_stays_text_and_sessions_overlay(console, stored, page):
    stored("a.h5"), stored("b&amp;.h5")
    page.goto(f"{console.url}#sessions")
    page.get_by_label("Overlay a.h5").check()
    page.get_by_label("Overlay b&amp;.h5").check()
    expect(page.get_by_text("<b>cracked</b>")).to_have_count(2)
    button(page, "Overlay 2 sessions").click()
    expect(page.locator(".legendtext", has_text="b&amp;").first).to_be_visible()
    page.get_by_role("link", name="a.h5").click()
    expect(page.locator(".byline")).to_contain_text("<img src=x> & <b>cracked</b>")
    assert page.locator("img").count() == 0


@pytest.mark.parametrize("sample", ["made here", "mdm/ihp_nmos_w10_l10_idvg.mdm"])
def test_a_dropped_file_is_analysed(sample, console, page, request):
    if sample == "made here":
        rows = (f"{n / 100},{1e-4 / (1 + 10 ** ((60 - n) / 8))}" for n in range(121))
        name, content = "idvg.csv", "\n".join(["GateV,DrainI", *rows]).encode()
    else:
        path = request.getfixturevalue("shared") / "samples" / sample
        name, content = path.name, path.read_bytes()
    page.goto(f"{console.url}#sessions")
    expect(page.get_by_text("no session yet")).to_be_visible()
    page.evaluate(DROP, [name, base64.b64encode(content).decode()])
    expect(page.get_by_label("Method", exact=True)).to_have_value("transfer")
    button(page, "Analyse").click()
    swing = page.locator(".tile", has_text="mV/dec").first.locator("b")
    expected = trapbench.analyze("transfer", console.folder / "uploads" / name).values["swing"]
    assert float(swing.inner_text().split()[0]) == pytest.approx(expected.value, rel=0.01)
    expect(page.locator("#simulated")).to_be_hidden()


def test_a_wafer_moved_by_hand_asks_and_fills_in_its_map(console, page):
    (console.folder / "by-hand.toml").write_bytes(shipped("station")["simulated-4200"].read_bytes())
    (console.folder / "two.toml").write_text(PLAN)
    page.goto(f"{console.url}#wafers")
    page.get_by_label("Plan", exact=True).select_option("two.toml")
    page.get_by_label("Simulated time").last.select_option("")
    button(page, "Start").click()
    for words in ("Lift the needles", "Move to die (0, 0)", "Set the needles down", "Lift"):
        expect(page.locator(".prompt")).to_contain_text(words)
        button(page, "Done").click()
    expect(page.locator(".prompt")).to_contain_text("Move to die (1, 0)")
    expect(page.locator(".wafer .measured")).to_have_count(1)
    expect(page.locator(".wafer .pending")).to_have_count(1)
    button(page, "Stop").click()
    expect(button(page, "Resume")).to_be_visible()
    assert read_record(console.folder / "wafer-1").outcome == "stopped"
    page.locator(".wafer .measured").click()
    expect(page.locator(".tile").first).to_contain_text("d_it_total")

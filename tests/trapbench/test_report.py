import numpy as np
import pytest

import trapbench
from tests.recipes import RECIPES
from trapbench.figures.page import plotly_figure
from trapbench.figures.spec import Axis, Figure, Series
from trapbench.figures.style import as_html

HOSTILE = '</script><img src=x onerror="document.title=1"> [red]{{ 1 + 1 }}'
DRAWN_ALIKE = ("cv-hf", "cv-qs", "pumping", "pumping-base", "pumping-frequency")
"""Their figures are among those of another recipe, which the browser draws."""
QUICKER = {"hot-carrier": {"stress_stop": "100 s"}}


def opened(browser, path):
    page, complaints = browser.new_page(), []
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    page.on("request", lambda r: r.url.startswith("http") and complaints.append(r.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]", timeout=90_000)
    assert complaints == []
    return page


@pytest.mark.parametrize("recipe", RECIPES)
def test_every_shipped_recipe_gives_results_without_warnings_and_a_report_that_draws(
    recipe, tmp_path, caplog, request
):
    session = trapbench.run(recipe, out=tmp_path / "run.h5", seed=1, settings=QUICKER.get(recipe))
    assert session.values and session.warnings == [] and caplog.messages == []
    if recipe in DRAWN_ALIKE:
        return
    with opened(request.getfixturevalue("browser"), tmp_path / "run.html") as page:
        assert page.locator(".plot .main-svg .cartesianlayer").count() == len(session.figures())
        assert page.locator("h2").first.inner_text() == "Results"
        assert "SIMULATED" in page.title()


def test_users_text_stays_text(browser, tmp_path):
    labels = {f"device.{label}": HOSTILE for label in ("lot", "name", "notes")}
    trapbench.run("transfer", out=tmp_path / "run.h5", settings=labels)
    with opened(browser, tmp_path / "run.html") as page:
        assert page.locator("img").count() == 0
        assert page.inner_text("main").count(HOSTILE) >= 3


def test_labels_get_scripts_and_no_other_markup():
    assert as_html("D_it (cm^-2) <b>") == "D<sub>it</sub> (cm<sup>−2</sup>) &lt;b&gt;"
    assert as_html("set v_fg_step in my_file") == "set v_fg_step in my_file"


def test_thinning_a_long_series_keeps_its_spikes():
    y = np.zeros(1_000_003)
    y[[123_457, 999_999]] = 5, -7
    figure = Figure("", Axis("x"), Axis("y"), [Series(np.arange(len(y)), y)])
    drawn = plotly_figure(figure)["data"][0]
    assert len(drawn["y"]) < 5000 and (min(drawn["y"]), max(drawn["y"])) == (-7, 5)

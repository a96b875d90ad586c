"""The report in a real browser, without a network."""

import math

import numpy as np
import pytest
from PIL import Image

from splitbench import InputError
from splitbench.figures import Rendered
from splitbench.report import write_report
from tests.invented import AWKWARD, best, run, study


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_context(offline=True).new_page()


@pytest.fixture
def visit(tab):
    """Return a function that opens a report. A script's error or a request to the network fails the test."""
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(str(error)),
        "console": lambda message: message.type == "error" and faults.append(message.text),
        "request": lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url),
    }

    def open_report(path, width=1200):
        tab.set_viewport_size({"width": width, "height": 800})
        tab.goto(path.as_uri())
        tab.wait_for_selector("#loading", state="detached")
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_report
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not faults


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    results = tmp_path_factory.mktemp("results #1")
    runs = [
        run("fbs", k / 4, bound=1 - k / 100, measured=1 - k / 50, iterations=1000 // k) for k in range(1, 31)
    ]
    runs += [
        run("fbs", 12.0, in_range=False, status="diverged", worst_step=math.inf, note="the run diverged")
    ]
    runs += [
        run("relaxed_prs", step, relaxation=gamma, bound=1 - gamma * step * 1e-9, tight=0.1, local=0.01)
        for gamma in (0.25, 0.5)
        for step in (1.0, 2.0)
    ]
    runs += [run("mine", instance=AWKWARD, family="own", verdict="violated", note=f"{AWKWARD} violated")]
    code = {"version": "0.1.0", "commit": "abc123", "modified": False}
    provenance = {"config": {"name": AWKWARD}, "environments": [{"code": code, "cpu": "Z80"}]}
    made = study(runs, provenance=provenance | {"warnings": [AWKWARD]}, best_steps=[best("fbs", 2.5)])
    made.save(results)
    figures = [
        Rendered("rates #1", AWKWARD, f"Of {AWKWARD}.", AWKWARD),
        Rendered("all", "All", "Everything."),
    ]
    (results / "figures").mkdir()
    for figure in figures:
        Image.new("RGB", (1400, 600)).save(results / "figures" / f"{figure.name}.png", dpi=(200, 200))
    return write_report(made, figures, results)


def column(page, name):
    """Return the cells of one column of the table of runs."""
    place = page.locator("#table th").all_text_contents().index(name) + 1
    return page.locator(f"#table td:nth-child({place})").all_text_contents()


def readout(page):
    """Return what the explorer shows for each rate: its value, and its iterations per digit."""
    cells = page.locator("#readout td").all_text_contents()
    return {cells[i]: cells[i + 1 : i + 3] for i in range(0, len(cells), 3)}


def test_the_page_opens_with_what_went_wrong_and_names_stay_text(visit, report):
    page = visit(report)
    assert page.locator("h2").all_text_contents() == [
        "Findings",
        "Figures",
        "Runs",
        "Rate against step",
        "Provenance",
    ]
    assert page.locator(".claim").first.inner_text() == "1 run violated a guarantee: mine (1)."
    assert page.locator("[data-name=violations] td").first.inner_text() == AWKWARD
    assert page.locator("#problem-2 figcaption").inner_text().startswith(f"{AWKWARD}. Of {AWKWARD}.")
    assert (
        page.locator("#problem-2 img").evaluate(
            "img => (img.loading = 'eager') && img.decode().then(() => img.naturalWidth)"
        )
        == 1400
    )
    assert page.locator("#warnings li").all_inner_texts() == [AWKWARD]
    assert page.locator("#overview img").count() == 1
    assert {"abc123", "no", "Z80"} <= set(page.locator("#provenance dd").all_text_contents())
    page.select_option("#filters [name=instance]", AWKWARD)
    assert column(page, "instance") == [AWKWARD]
    page.click("#table td button")
    assert f"Note: {AWKWARD} violated." in page.inner_text("#readout")
    assert page.locator("#bold").count() == 0


def test_the_table_sorts_filters_and_pages(visit, report):
    page = visit(report)
    assert page.inner_text("#shown") == "Runs 1 to 25 of 36"
    page.click("#table th button:text-is('step')")
    page.click("#next")
    assert column(page, "step")[-3:] == ["7.25", "7.5", "12"]
    assert column(page, "worst_step")[-1] == "∞"
    assert page.is_disabled("#next")
    page.click("#table th button:text-is('measured')")
    assert column(page, "measured")[0] == "0.4000000"
    page.click("#table th button:text-is('measured')")
    assert column(page, "measured")[0] == "0.9800000"  # and not one of the missing values
    page.click("#table th button:text-is('method')")
    page.click("#table th button:text-is('method')")
    assert column(page, "method")[3:6] == ["relaxed_prs", "mine", "fbs"]
    page.select_option("#filters [name=method]", "fbs")
    page.check("#filters [name=published]")
    assert column(page, "step") == ["2.5"]
    page.fill("#filters [name=search]", "DIVERGED run")
    assert page.inner_text("#shown") == "No run matches"
    page.uncheck("#filters [name=published]")
    assert page.inner_text("#shown") == "Runs 1 to 1 of 1 (36 in all)"


def test_the_explorer_reads_off_rate_against_step(visit, report):
    page = visit(report)
    assert "Step 2.5, the published best" in page.inner_text("#readout")
    assert readout(page)["bound"] == ["0.9000000", "21.9"]
    page.press("#step", "ArrowRight")
    assert readout(page)["measured"][0] == "0.7800000"
    page.locator("#plot circle").nth(19).hover(force=True)
    assert readout(page)["measured"][0] == "0.6000000"
    for scale, level in {"digits": lambda r: np.log(-1 / np.log10(r)), "rate": lambda r: r}.items():
        page.select_option("#choice [name=scale]", scale)
        heights = page.locator("#plot circle").evaluate_all("all => all.map(c => c.cy.baseVal.value)")
        assert np.corrcoef(heights, level(1 - np.arange(1, 31) / 50))[0, 1] == pytest.approx(-1, abs=1e-9)
    tick = page.locator("#plot text[text-anchor=end]", has_text="0.6").get_attribute("y")
    assert float(tick) == pytest.approx(heights[19], abs=5)
    assert page.is_hidden("#choice [name=relaxation]")
    page.select_option("#choice [name=method]", "relaxed_prs")
    page.select_option("#choice [name=relaxation]", "0.5")
    assert readout(page)["bound"][0] == "0.9999999995"
    page.select_option("#choice [name=instance]", AWKWARD)
    assert page.locator("#choice [name=method] option").all_text_contents() == ["mine"]
    assert "No rate to show" in page.text_content("#plot")


def test_nothing_overflows_on_a_phone(visit, report):
    page = visit(report, width=360)
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_study_of_one_run_has_its_findings_and_its_plot(visit, tmp_path):
    page = visit(write_report(study([run("mine", measured=0.1)]), [], tmp_path))
    assert "Of 1 run of 1 method on 1 instance" in page.inner_text("#findings")
    assert readout(page)["measured"] == ["0.1000000", "1"]
    assert page.locator("#plot circle").is_visible()


def test_a_study_without_runs_says_why(visit, tmp_path):
    skipped = [{"instance": "one", "method": "gd", "reason": "needs the gradient of g"}]
    page = visit(
        write_report(study([], [{"instance": "one", "family": "lasso"}], skipped=skipped), [], tmp_path)
    )
    assert "The study has no runs." in page.inner_text("#findings")
    assert "needs the gradient of g" in page.inner_text("#runs")


def test_25000_runs_make_a_light_page(visit, tmp_path):
    rates = np.random.default_rng(0).random((25_000, 5))
    names = ("bound", "tight", "local", "measured", "worst_step")
    runs = [
        run(step=1.0 + k % 25, instance=f"i{k // 25 % 50}", **dict(zip(names, row.tolist(), strict=True)))
        for k, row in enumerate(rates)
    ]
    path = write_report(study(runs), [], tmp_path)
    assert path.stat().st_size < 1_500_000
    page = visit(path)
    page.click("#table th button:text-is('local')")
    assert float(column(page, "local")[0]) == pytest.approx(rates[:, 2].min(), rel=1e-3)
    assert page.locator("*").count() < 3000


def test_the_page_is_the_same_wherever_it_is_written(tmp_path):
    made = study([run(bound=0.5)])
    assert (
        write_report(made, [], tmp_path / "a").read_bytes()
        == write_report(made, [], tmp_path / "b").read_bytes()
    )


def test_a_missing_figure_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.png: missing"):
        write_report(study([run()]), [Rendered("absent", "", "")], tmp_path)
    assert not (tmp_path / "report").exists()

"""The page in a browser, and whatever else needs the council's results.

They share a file so that only one of pytest's workers makes that forecast and its report.
"""

import json
import re

import pandas as pd
import pytest

import protogyny
from protogyny.reports.brief import in_brief
from protogyny.reports.topics import advice

BOTH_FORMATS = pytest.mark.parametrize("results", ["small_results", "council_results"])
UNFOLD = "document.querySelectorAll('details').forEach(d => d.open = true)"
READ_EVERY_CHOICE = """() => {
    const [reserve, f] = ["reserve", "f"].map(id => document.getElementById(id)), seen = [];
    for (let i = 0; i <= reserve.max; i++) for (let j = 0; j <= f.max; j++) {
        [reserve.value, f.value] = [i, j];
        (j ? f : reserve).dispatchEvent(new Event("input"));
        const rows = [...document.querySelectorAll("#outcomes tr")];
        seen.push({
            ...Object.fromEntries(rows.map(r => [r.dataset.column, r.cells[1].textContent])),
            reserve: document.querySelector("output[for=reserve]").textContent,
            f: document.querySelector("output[for=f]").textContent,
            verdict: document.getElementById("verdict").textContent,
        });
    }
    return seen;
}"""


@pytest.fixture
def visit(browser, request):
    """Open a report, and fail if it asks for any other file or says anything in the console."""
    contexts, strays = [], []

    def opened(results="council_results", width=1280, **options):
        address = (request.getfixturevalue(results) / "report.html").as_uri()
        contexts.append(browser.new_context(viewport={"width": width, "height": 900}, **options))
        page = contexts[-1].new_page()
        page.on("request", lambda r: r.url.startswith(("data:", address)) or strays.append(r.url))
        page.on("console", lambda message: strays.append(message.text))
        page.on("pageerror", lambda error: strays.append(error))
        page.goto(address)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert strays == []


def figure_in(text):
    return float(re.search(r"\d[\d,]*\.?\d*(e-\d+)?", text)[0].replace(",", ""))


def printed_pages(page, paper):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))


@BOTH_FORMATS
@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_is_whole(visit, small_study, results, width):
    page = visit(results, width)
    assert width < 1280 or page.evaluate("document.documentElement.scrollHeight") <= 5000
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.evaluate(UNFOLD)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    images = page.evaluate("[...document.images].map(i => i.naturalWidth > 0 && i.alt !== '')")
    assert len(images) > 15 and all(images)
    tables = page.locator(".scroll" if width == 1280 else "#brief .scroll")
    assert all(tables.evaluate_all("all => all.map(t => t.scrollWidth <= t.clientWidth)"))
    assert page.title() == page.inner_text("h1") == small_study.settings.title
    assert page.locator("h1 b, td b, pre b").count() == 0
    assert small_study.fisheries[0].name in page.inner_text("#parameters")


@BOTH_FORMATS
def test_tables_hold_words_and_every_number_says_what_it_is(visit, small_study, results):
    page = visit(results)
    text = " ".join(page.locator("td, th, dd, .headline, #doubts").all_text_contents())
    for name in small_study.fleets:
        text = text.replace(name, "")
    assert re.findall(r"\w+_\w+|\b(?:True|False|nan|inf|to no size)\b", text) == []
    for caption in page.locator("figcaption, .caption, dt").all_text_contents():
        assert re.search("(observed|estimated|assumed|simulated|as stated)$", caption), caption


def test_warnings_come_first_in_their_order_and_apart_from_notes(visit, council_fit):
    page = visit()
    warning, headline = (page.locator(s).bounding_box() for s in ("[role=alert]", ".headline"))
    assert warning["y"] < headline["y"] < 900
    page.evaluate(UNFOLD)
    text = page.inner_text("[role=alert]")
    expected = [*council_fit.study.warnings, council_fit.convergence.verdict]
    assert re.findall(r"Warning\. (.*)", text) == [words.strip() for words in expected]
    (note,) = council_fit.study.notes
    assert note not in text and note in page.inner_text("#assumptions")


@BOTH_FORMATS
def test_the_sliders_show_what_the_table_holds(visit, request, results):
    table = pd.read_csv(request.getfixturevalue(results) / "tables" / "choices.csv")
    table = table.sort_values(["reserve", "f"], ignore_index=True)
    seen = pd.DataFrame(visit(results).evaluate(READ_EVERY_CHOICE))
    assert len(seen) == len(table) > 50
    assert (seen.pop("verdict").str.startswith("Enough") == (table["all_goals"] >= 0.75)).all()
    assert set(seen) == set(table) - {"f_over_recent"}
    shown = seen.map(figure_in)
    assert shown.pop("f").tolist() == pytest.approx(table["f"].tolist(), abs=0.00501)
    assert shown.pop("yield").tolist() == pytest.approx(table["yield"].tolist(), rel=0.00501)
    for name, percents in shown.items():
        # The ends of a chance read "under 1%" and "over 99%".
        shares = table[name].clip(0.01, 0.99) if "goal" in name else table[name]
        assert percents.tolist() == pytest.approx((100 * shares).tolist(), abs=0.501), name


def test_the_sliders_start_at_the_advice(visit, council_results):
    advised = json.loads((council_results / "summary.json").read_text())["recommendation"]
    page = visit()
    assert figure_in(page.inner_text("output[for=reserve]")) == 100 * advised["reserve"] == 20
    assert figure_in(page.inner_text("output[for=f]")) == pytest.approx(advised["f"], abs=0.005)
    assert page.inner_text("#verdict").startswith("Enough")


def test_the_keyboard_moves_the_sliders_and_unfolds_the_sections(visit):
    page = visit()

    def tab_to(selector):
        for _ in range(10):
            page.keyboard.press("Tab")
            if page.evaluate("s => document.activeElement.matches(s)", selector):
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to("#reserve")
    page.keyboard.press("End")
    assert page.get_by_role("slider", name="Reserve").get_attribute("aria-valuetext") == (
        "100% closed"
    )
    tab_to("#f")
    page.keyboard.press("Home")
    assert page.inner_text("[data-column=yield] td") == "0 t a year"
    page.keyboard.press("ArrowRight")
    assert figure_in(page.inner_text("[data-column=yield] td")) > 0
    tab_to("#unfold")
    for left_folded in (0, page.locator(".section").count()):
        page.keyboard.press("Enter")
        assert page.locator(".section:not([open])").count() == left_folded
    tab_to(".section > summary")
    page.keyboard.press("Enter")
    assert page.locator(".section[open]").count() == 1


@pytest.mark.parametrize("paper", ["Letter", "A4"])
def test_the_brief_prints_on_one_page(visit, paper):
    page = visit("small_results")
    assert printed_pages(page, paper) == 1
    page.click(".section > summary")
    assert printed_pages(page, paper) > 1

    page = visit()
    assert printed_pages(page, paper) == 2, "the brief, and the warnings that it has no room for"
    page.evaluate("document.querySelector('.next-page').remove()")
    assert printed_pages(page, paper) == 1


def test_no_warning_is_lost_in_print(visit, council_fit):
    page = visit()
    page.emulate_media(media="print")
    text = page.inner_text("main")
    assert [text.count(warning.strip()) for warning in council_fit.study.warnings] == [1] * 8
    assert council_fit.study.warnings[0] in page.inner_text("#brief")


def test_the_page_reads_without_scripts(visit, council_results):
    page, scripted = visit(java_script_enabled=False), visit()
    for part in ("#brief", "#outcomes", "#verdict"):
        assert page.inner_text(part) == scripted.inner_text(part)
    assert page.locator("input:visible, button:visible").count() == 0
    assert page.locator("main").bounding_box()["height"] <= 5000
    table = pd.read_csv(council_results / "tables" / "choices.csv").query("reserve == 0")
    shown = page.locator("#grid td:nth-child(2):visible").all_inner_texts()
    expected = 100 * table.sort_values("f")["all_goals"].clip(0.01, 0.99)
    assert list(map(figure_in, shown)) == pytest.approx(expected.tolist(), abs=0.501)
    page.get_by_text("What the data taught").click()
    assert page.locator("#parameters img").first.is_visible()


def test_the_policy_allows_only_the_pages_own_script(visit):
    policy = visit().get_attribute("meta[http-equiv=Content-Security-Policy]", "content")
    assert policy.startswith("default-src 'none';")
    assert re.fullmatch(r"'sha256-[\w+/]+='", policy.partition("script-src ")[2])


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def test_the_summary_the_tables_and_the_terminal_give_one_answer(council_results, council_forecast):
    summary, answer = summary_in(council_results), council_forecast.answer
    assert summary["warnings"] == list(council_forecast.study.warnings)
    assert in_brief(council_forecast).startswith(summary["headline"])
    assert summary["status"]["overfished"] == answer.status.overfished
    assert set(summary["status"]["f_ratio"]) == {"median", "low", "high"}
    assert {"year_with_no_fishing", "deadline", "f"} <= set(summary["rebuilding"])
    five = ["reserve", "f", "f_over_recent", "probability", "yield_over_msy"]
    sizes = pd.read_csv(council_results / "tables" / "equivalents.csv")
    assert list(sizes) == [*five, "male_fraction"]
    assert sizes.query("reserve == 0.2")[five].squeeze().tolist() == pytest.approx(
        [summary["recommendation"][name] for name in five]
    )
    limits = pd.read_csv(council_results / "tables" / "catch_limits.csv")
    fleet = council_forecast.study.fisheries[0].name
    assert list(limits)[:4] == ["year", "ofl", "abc", f"landings_{fleet}"]


def test_format_2_hides_format_1s_question_and_keeps_its_numbers(
    council_results, small_results, small_forecast
):
    first, second = summary_in(small_results), summary_in(council_results)
    assert first["headline"] == advice.reserve_headline(small_forecast)
    assert set(first) <= set(second) and set(first["tables"]) <= set(second["tables"])
    assert {"minimum_reserves.csv", "frontier.csv"} <= set(second["tables"])
    pages = ((f / "report.html").read_text("utf-8") for f in (small_results, council_results))
    assert ["How large a reserve?" in page for page in pages] == [True, False]


def lines_in(figure):
    return [line.get_xydata().tolist() for line in figure.axes[0].lines]


def test_the_briefs_figures_draw_their_tables(council_forecast):
    path = council_forecast.status_by_year()[["biomass_ratio", "f_ratio"]]
    assert path.to_numpy().tolist() in lines_in(protogyny.figures.kobe(council_forecast))
    curve = council_forecast.equivalents()[["reserve", "f"]]
    assert curve.to_numpy().tolist() in lines_in(protogyny.figures.equivalents(council_forecast))

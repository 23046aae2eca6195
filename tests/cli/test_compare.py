"""`report compare` and `report matrix`."""

import json
from pathlib import Path

import pytest
from lxml import html
from playwright.sync_api import sync_playwright

from gridproof.reports.result_in import result_from
from gridproof.reports.result_json import json_text, result_document
from support import outside, servers


def result(name, suite="s", **verdicts):
    """In the least form that the format allows. A verdict may end in the rule that is broken."""
    cases = []
    for id, text in verdicts.items():
        verdict, _, rule = text.partition(" ")
        findings = [{"requirement": rule or "1", "message": "wrong"}] * (verdict in ("fail", "warn"))
        cited = [{"source": "S", "id": rule or "1", "level": "SHOULD" if verdict == "warn" else "MUST"}]
        cases.append({"id": id, "title": id, "verdict": verdict, "requirements": cited, "findings": findings})
    Path(name).write_text(json.dumps({"format": 1, "suite": suite, "target": "t", "cases": cases}))
    return name


@pytest.mark.parametrize(
    ("old", "new", "change", "statuses"),
    [
        ("pass", "fail", "broke", (1, 1)),
        ("pass", "warn", "broke", (0, 1)),
        ("fail 1", "fail 2", "broke", (1, 1)),
        ("fail", "fail", "still wrong", (0, 0)),
        ("fail", "warn", "better", (0, 0)),
        ("fail", "pass", "fixed", (0, 0)),
        ("fail", "skip", "no longer judged", (0, 1)),
        ("fail", None, "no longer judged", (0, 1)),
        ("pass", "error", "no longer judged", (3, 3)),
        ("skip", "fail", "newly judged, and wrong", (1, 1)),
        (None, "pass", "newly judged, and right", (0, 0)),
        ("inconclusive", "inconclusive", None, (0, 0)),
    ],
)
def test_what_changed(gridproof, old, new, change, statuses):
    files = [result(f"{n}.json", other="pass", **{"x": each} if each else {}) for n, each in enumerate((old, new))]
    plain, strict = (gridproof("report", "compare", *files, "--json", "-", *flags) for flags in ((), ["--strict"]))
    assert (plain.json["changes"].get("x"), (plain.status, strict.status)) == (change, statuses)


def test_the_page_of_a_comparison_leads_with_what_changed(gridproof):
    old, new = result("o", a="fail", b="pass", c="fail", d="pass"), result("n", a="pass", b="fail", c="fail")
    gridproof("report", "compare", old, new, "--html", "c.html")
    page = html.parse("c.html").getroot()
    assert [[each.text_content() for each in row] for row in page.xpath("//*[@id='changes']/tbody/tr")] == [
        ["broke", "b", "pass", "fail"],
        ["no longer judged", "d", "pass", "not run"],
        ["fixed", "a", "fail", "pass"],
        ["still wrong", "c", "fail", "fail"],
    ]
    assert "1 broke" in page.get_element_by_id("conclusion").text
    assert "in the baseline" not in page.text_content()


def test_what_cannot_be_compared(gridproof):
    assert "of the suite s" in gridproof("report", "compare", result("a", x="pass"), result("b", "other", x="pass")).err
    Path("c").write_text('{"format": 1, "suites": []}')
    assert "is not the result of a run" in gridproof("report", "compare", "a", "c").err


def test_a_result_is_read_back_whole_and_a_cell_opens_onto_its_evidence(gridproof):
    chromium = outside.chromium()
    for name, change in (("sound", lambda row: row), ("faulty", lambda row: row | {"real": 1})):
        with servers.vendor(change) as url:
            gridproof("run", "fsgim", "--target", url, "-k", "one-load", "--json", f"{name}.json")
    text = Path("faulty.json").read_text()
    assert json_text(result_document(result_from(json.loads(text), ""))) == text
    assert gridproof("report", "matrix", "sound.json", "<b>v2=faulty.json").status == 0
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        page.goto(Path("matrix.html").absolute().as_uri())
        assert page.locator("thead th").all_inner_texts() == ["Requirement", "sound", "<b>v2"]
        page.check("#wrong")
        row = page.locator("#matrix tbody tr:visible")
        assert row.locator("button").all_inner_texts()[1:] == ["fail"]
        row.locator("button.fail").click()
        assert all(
            each in page.inner_text("dialog") for each in ("How the expected value was derived", "POST http", "Repeat")
        )
        page.click("#close")
        page.uncheck("#wrong")
        page.locator("td:nth-of-type(1) button.pass").first.click()
        assert "Wire log" in page.inner_text("dialog") and "derived" not in page.inner_text("dialog")

"""Reloads, second tabs and servers that go away, in real Chromium."""

from pathlib import Path
from urllib.parse import urlsplit

import pytest
from asktell_mads.adapters import Study
from helpers import serving
from playwright.sync_api import expect
from tabs import Server, Tab

from asktell_mads import Problem, Real


def field(page, run, label):
    return page.get_by_role("group", name=f"Run {run}").get_by_label(label)


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name).click()


@pytest.fixture
def tabs(browser, bench):
    bench.ask_many(3)
    return browser.new_context()


def test_each_tab_keeps_its_own_through_other_pages_and_a_closed_one_passes_it_on(tabs, bench):
    with serving() as address:
        (first := tabs.new_page()).goto(address)
        field(first, 0, "yield").fill("51")
        first.get_by_role("link", name="decline run 1").click()
        (second := tabs.new_page()).goto(address)
        field(second, 2, "yield").fill("70"), field(second, 2, "impurity").fill("1")
        press(second, "Save readings")
        expect(second.locator("#unsaved")).to_contain_text("Run 0, yield (%): 51")
        for step in (first.go_back, first.reload):
            step()
            expect(field(first, 0, "yield")).to_have_value("51")
        first.goto("about:blank"), first.close(), second.reload()
        expect(field(second, 0, "yield")).to_have_value("51")
        bench.tell(0, 60, [1])
        second.reload()
        expect(second.locator("#unsaved")).to_contain_text("Run 0, yield (%): 51")
        press(second, "Forget it")
        expect(second.locator("#unsaved")).to_be_empty()
    assert [run.value for run in bench.history] == [70, 60]


def test_a_server_that_is_down_or_shows_another_study_takes_nothing(tabs, bench):
    Path("t").write_bytes(Path("s").read_bytes())
    with serving() as address:
        (page := tabs.new_page()).goto(address)
    port = urlsplit(address).port
    field(page, 0, "yield").fill("51"), field(page, 0, "impurity").fill("1")
    page.get_by_role("button", name="Save readings").click()
    expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
    with serving(study="t", port=port):
        press(page, "Save readings")
        expect(page.get_by_role("alert")).to_contain_text("belongs to another study")
        page.goto(address)
        expect(field(page, 0, "yield")).to_be_empty()
    with serving(port=port):
        page.reload()
        page.get_by_role("button", name="Save readings").dblclick()
        expect(page.get_by_text("1 result")).to_be_visible()
        expect(page.locator("#unsaved")).to_be_empty()
    assert (bench.best.value, Study.open("t").history) == (51, [])


def test_the_back_button_shows_a_page_and_does_no_harm(tabs, bench):
    bench.tell(0, 50, [1])
    with serving() as address:
        (page := tabs.new_page()).goto(f"{address}runs/0")
        page.get_by_label("yield").fill("55")
        press(page, "Review the correction"), page.go_back()
        expect(page.get_by_label("yield")).to_have_value("55")
        press(page, "Review the correction"), press(page, "Confirm")
        bench.retract(0), bench.tell(0, 57, [1]), page.go_back(), press(page, "Confirm")
        expect(page.get_by_role("status")).to_contain_text("done already")
    assert bench.best.value == 57


def test_two_servers_with_tokens_and_long_names_on_a_phone(browser, cli):
    long = "Tetrabutylammoniumbromid_konzentration"
    for name in "st":
        Study.create(name, Problem([Real(long, 0, 1)], objective=long[::-1])).ask()
    page = browser.new_page(viewport={"width": 360, "height": 700})
    with serving("--token", "s" * 12) as first, serving("--token", "t" * 12, study="t") as second:
        page.goto(first), page.goto(second)
        for path in ("", "amend", "add", "print", "runs/0", "what-if"):
            assert page.goto(first.partition("?")[0] + path).status == 200
            page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize("start", [0, 120, 4096, 8192, 12288])
def test_a_study_that_is_damaged_while_it_is_served_says_so(bench, start):
    bench.ask()
    tab = Tab(Server())
    tab.server.client.application.testing = False
    whole = Path("s").read_bytes()
    changed = bytes([whole[27] ^ 1])  # as any writer would, so that SQLite reads it anew
    Path("s").write_bytes((whole[:27] + changed + whole[28:])[:start].ljust(len(whole), b"\x07"))
    for shown in (tab.send("/tell", {"0:yield": 5}), Tab(tab.server, "/results")):
        assert shown.status == 503 and ("is damaged" in shown.text or "not a study" in shown.text)


def test_the_results_are_paged_and_sorted(bench):
    for k in range(130):
        bench.add([20 + k / 2, 1, 0], (k * 37) % 130, [1])
    tab = Tab(Server(), "/results?sort=yield&order=up&page=2")
    assert tab.html.count('aria-label="Correct run') == 30 and "Page 2 of 2" in tab.text
    assert "ok 100 1" in tab.text and "ok 99 1" not in tab.text

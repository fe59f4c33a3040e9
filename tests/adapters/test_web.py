"""The web page, on a real server and in real Chromium."""

import http.client
import shutil
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from helpers import COMMAND
from playwright.sync_api import expect, sync_playwright


@contextmanager
def serving(*options):
    with subprocess.Popen(
        [COMMAND, "serve", "s", "--port", "0", *options], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            yield server.stdout.readline().split()[1]
        finally:
            server.terminate()


@pytest.fixture
def address(bench):
    with serving() as address:
        yield address


@pytest.fixture
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=chromium)) as browser,
    ):
        yield browser


def send(address, method, path, body=None, **headers):
    headers = {"Content-Type": "application/x-www-form-urlencoded"} | {
        k.replace("_", "-"): v for k, v in headers.items()
    }
    with closing(http.client.HTTPConnection(urlsplit(address).netloc)) as connection:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        response.read()
        return response


def test_a_campaign_by_keyboard_on_a_tablet_with_two_people(browser, address, bench):
    first, second = (browser.new_page(viewport={"width": 768, "height": 1024}) for _ in "12")
    requested = []
    first.on("request", lambda request: requested.append(request.url))
    first.goto(address)
    first.keyboard.press("Tab"), first.keyboard.type("3\n")
    expect(first.get_by_role("group", name="Run 0")).to_contain_text("40 °C")
    second.goto(address)

    first.keyboard.press("Tab")
    for text in ("5l,5", "0,5", "<img src=x onerror=alert(1)>"):
        first.keyboard.type(text), first.keyboard.press("Tab")
    first.keyboard.press("Enter")
    expect(first.get_by_role("alert")).to_contain_text("Run 0, yield")
    first.get_by_role("group", name="Run 0").get_by_label("yield").fill("51,5")  # the rest is kept
    first.get_by_role("group", name="Run 1").get_by_label("failed").check()
    first.get_by_role("button", name="Save readings").click()
    expect(first.locator(".best")).to_contain_text("yield = 51.5 %")
    expect(first.get_by_role("table")).to_contain_text("<img src=x onerror=alert(1)>")
    first.wait_for_load_state()
    assert (
        first.locator("img").evaluate_all("all => all.map(i => i.naturalWidth > 0)") == [True] * 4
    )
    assert first.evaluate("document.documentElement.scrollWidth") <= 768
    assert all(url.startswith((address, "data:")) for url in requested)

    stale = second.get_by_role("group", name="Run 0")
    stale.get_by_label("yield").fill("70"), stale.get_by_label("impurity").fill("1")
    second.get_by_role("button", name="Save readings").click()
    expect(second.get_by_role("alert")).to_contain_text(
        "already has another result (yield = 51.5 %"
    )
    second.get_by_role("button", name="Take back run 0").click()
    stale.get_by_label("yield").fill("70"), stale.get_by_label("impurity").fill("1")
    stale.get_by_text("A setting was different").click()
    stale.get_by_label("temperature").fill("42")
    second.get_by_role("button", name="Save readings").click()
    expect(second.get_by_role("table")).to_contain_text("taken back")
    first.get_by_role("button", name="Take back run 0").click()
    expect(first.get_by_role("status")).to_contain_text("already taken back")

    with first.expect_download() as download:
        first.get_by_role("link", name="as CSV").click()
    Path("runs.csv").write_bytes(
        Path(download.value.path()).read_bytes().replace(b",,,", b",60,1,")
    )
    first.get_by_label("Filled-in sheet").set_input_files("runs.csv")
    first.get_by_role("button", name="Upload").click()
    expect(first.get_by_role("status")).to_contain_text("1 answered")
    assert [(e.id, e.value) for e in bench.history] == [(1, None), (0, 70), (2, 60)]
    assert bench.best.params["temperature"] == 42


def test_double_submits_and_refusals(address, bench):
    assert urlsplit(address).hostname == "127.0.0.1"
    for path, body in 2 * [("/ask", "count=2&next_id=0")] + 2 * [("/tell", "run=0&0-3=5&0-4=1")]:
        assert send(address, "POST", path, body, Origin=address.rstrip("/")).status == 303
    before = bench.to_dict()
    assert (len(bench.history), len(bench.pending)) == (1, 1)
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec_Fetch_Site": "cross-site"},
    ):
        assert send(address, "POST", "/ask", "count=2&next_id=2", **headers).status == 403
    assert send(address, "GET", "/", Host="other.example").status == 400
    assert (
        send(
            address,
            "POST",
            "/upload",
            bytes(6 * 2**20),
            Content_Type="multipart/form-data; boundary=x",
        ).status
        == 413
    )
    assert send(address, "POST", "/tell", "run=x&x-3=1").status == 422
    assert bench.to_dict() == before


def test_a_token(cli, bench):
    assert "--token" in cli("serve s --host lab-pc.invalid", status=1)
    with serving("--token", "a-long-enough-secret") as address:
        assert [
            send(address, "GET", path).status for path in ("/", "/runs.csv", "/?token=wrong")
        ] == [401] * 3
        cookie = send(address, "GET", f"/?{urlsplit(address).query}").getheader("Set-Cookie")
        assert send(address, "GET", "/", Cookie=cookie.partition(";")[0]).status == 200

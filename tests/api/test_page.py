import pytest
from selenium.webdriver.support.wait import WebDriverWait

from tests.api.browser import chromium


@pytest.fixture(scope="module")
def page(collection, serving):
    with chromium() as browser, serving(collection, "--token", "secret") as url:
        browser.get(url)
        shown(browser, "#token")[0].send_keys("secret\n")
        yield browser


def shown(page, selector):
    def visible(_):
        return [
            each for each in page.find_elements("css selector", selector) if each.is_displayed()
        ]

    return WebDriverWait(page, 30, 0.05).until(visible)


def search(page, query):
    shown(page, "#collection:not(:empty)")
    (box,) = shown(page, "#query")
    box.clear()
    box.send_keys(f"{query}\n")


def test_hits_forms_and_competing_words(page):
    search(page, "mouse")
    assert [each.text for each in shown(page, ".hit mark")] == ["mouse", "mice"]
    assert [each.text for each in shown(page, ".form")] == ["mice", "mouse"]
    assert shown(page, ".score")[0].text == "25%"
    assert {"nice", "75%", "mice"} <= {each.text for each in shown(page, ".picture text")}


def test_a_hit_plays(page):
    search(page, "three")
    shown(page, ".play")[0].click()
    state = "const p = document.getElementById('player'); return p.played.length && p.duration"
    assert WebDriverWait(page, 30, 0.05).until(lambda _: page.execute_script(state)) == 2


def test_markup_stays_text(page):
    search(page, "=mouse")
    (hit,) = shown(page, ".hit")
    assert "<i>page</i>" in hit.text and "<img src=x" in hit.text and "<b>ran</b>" in hit.text
    assert not hit.find_elements("css selector", "img, b, i")


def test_an_error_points_at_its_place(page):
    search(page, "mouse (<b>")
    assert shown(page, "#error mark")[0].text == "("
    assert "mouse (<b>" in shown(page, "#error")[0].text

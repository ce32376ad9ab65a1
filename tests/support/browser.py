"""The system's Chromium, driven by Playwright."""

import os
import shutil
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000
DESKTOP = {"width": 1280, "height": 800}
PHONE = {"width": 390, "height": 800}

_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("no chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        # Chromium's sandbox refuses to start as root.
        browser = playwright.chromium.launch(
            executable_path=executable, args=_OFFLINE, chromium_sandbox=os.geteuid() != 0
        )
        try:
            yield browser
        finally:
            browser.close()


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def link(within, name):
    return within.get_by_role("link", name=name, exact=True)


def region(within, name):
    return within.get_by_role("region", name=name, exact=True)


def work_row(page, train_id):
    return page.locator(".work tbody tr").filter(has=link(page, train_id))


def answer(within, verb, note=None, name=None):
    """Press a button, and send the form that it opens."""
    button(within, verb).click()
    dialog = getattr(within, "page", within).get_by_role("dialog")
    for label, text in (("Note", note), ("Your name", name)):
        if text:
            dialog.get_by_label(label, exact=True).fill(text)
    button(dialog, verb).click()
    expect(dialog).to_have_count(0)


def overflowing(page):
    """What is wider than its box, and so is clipped or has to be scrolled sideways."""
    return page.locator("html, nav, .card, .scrolls, .tile, dialog").evaluate_all(
        """all => all
            .filter((each) => each.scrollWidth > each.clientWidth)
            .map((each) => `${each.localName}.${each.className}: ${each.innerText.slice(0, 40)}`)"""
    )


def _along(plot, shares):
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    return [{"x": box["x"] + share * box["width"], "y": box["y"] + 5} for share in shares]


def drag(plot, start, end):
    """With the mouse, between two shares of the plot's width."""
    first, last = _along(plot, [start, end])
    mouse = plot.page.mouse
    mouse.move(**first)
    mouse.down()
    mouse.move(**last, steps=3)
    mouse.up()


def swipe(plot, start, end, down=0):
    """The same with a flick of a finger, which may also move `down` some pixels.

    Playwright can only tap, so this speaks to Chromium itself. The touches carry their
    own times, so that the flick is as quick on a busy machine.
    """
    first, middle, last = _along(plot, [start, (start + end) / 2, end])
    later = [middle | {"y": first["y"] + down / 2}, last | {"y": first["y"] + down}]
    touches = [
        ("touchStart", [first]),
        *(("touchMove", [each]) for each in later),
        ("touchEnd", []),
    ]
    session = plot.page.context.new_cdp_session(plot.page)
    began = time.time() - 0.1
    for step, (kind, points) in enumerate(touches):
        touch = {"type": kind, "touchPoints": points, "timestamp": began + 0.02 * step}
        session.send("Input.dispatchTouchEvent", touch)


class Visitor:
    """One person's browser."""

    def __init__(self, browser, **options):
        self.context = browser.new_context(**{"timezone_id": "UTC"} | options)
        self.context.set_default_timeout(PATIENCE_MS)
        self._heard = []
        self._forgiven = []
        self.requested = []
        self.context.on("console", self._on_console)
        self.context.on("weberror", lambda error: self._heard.append(str(error.error)))
        self.context.on("dialog", self._on_alert)
        self.context.on("request", lambda request: self.requested.append(request.url))
        self.context.on("requestfailed", self._on_failure)
        self.page = self.context.new_page()

    def open(self, service, route=""):
        self.page.goto(f"{service.url}/{route}")
        return self.page

    def await_refresh(self):
        """Wait until the page has drawn itself again, unasked."""
        footer = self.page.locator("footer")
        expect(footer).to_contain_text("Updated")
        expect(footer).not_to_have_text(footer.inner_text())

    def forgive(self, *causes):
        """Overlook the complaints that the test brings about on purpose."""
        self._forgiven += causes

    @property
    def complaints(self):
        """Console errors, scripts' alerts and requests that failed."""
        return [text for text in self._heard if not any(cause in text for cause in self._forgiven)]

    def _on_console(self, message):
        if message.type == "error":
            self._heard.append(f"{message.text} {message.location['url']}")

    def _on_alert(self, dialog):
        self._heard.append(f"a script raised the alert {dialog.message!r}")
        dialog.dismiss()

    def _on_failure(self, request):
        if request.failure != "net::ERR_ABORTED":  # Leaving a page aborts what it was fetching.
            self._heard.append(f"{request.failure} {request.url}")

"""The module that brings the document up to date, on which every refresh rests."""

from importlib.resources import files

import pytest
from hypothesis import given
from hypothesis import strategies as st

pytestmark = pytest.mark.xdist_group("browser")

KEYS = st.lists(st.sampled_from("abcdefg"), unique=True)
PATCH_TWICE = """([before, after, focused]) => {
    const list = document.createElement("div");
    document.body.replaceChildren(list);
    const row = (key) => [key, dom.h("p", { key }, dom.h("input", { id: key }))];
    dom.patch(list, before.map(row));
    for (const input of list.querySelectorAll("input")) input.value = `typed in ${input.id}`;
    document.getElementById(focused)?.focus();
    dom.patch(list, after.map(row));
    const fields = [...list.querySelectorAll("input")].map(({ id, value }) => [id, value]);
    return { fields, text: list.textContent, focused: document.activeElement.id };
}"""


@pytest.fixture(scope="module")
def page(browser):
    page = browser.new_page()
    page.evaluate(
        """async (source) => {
            window.dom = await import(`data:text/javascript,${encodeURIComponent(source)}`);
        }""",
        (files("wheeltap.web") / "static/ui/dom.js").read_text(),
    )
    return page


@given(before=KEYS, after=KEYS, focused=st.sampled_from("abcdefg"))
def test_any_reordering_keeps_the_focus_and_what_was_typed(page, before, after, focused):
    assert page.evaluate(PATCH_TWICE, [before, after, focused]) == {
        "fields": [[key, f"typed in {key}" if key in before else ""] for key in after],
        "text": "".join(after),
        "focused": focused if focused in before and focused in after else "",
    }

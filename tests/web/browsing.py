"""What a person does on a page."""

from playwright.sync_api import expect


def button(page, name):
    return page.get_by_role("button", name=name)


def open_tab(page, name):
    page.locator(".tabs").get_by_role("link", name=name).click()
    expect(page.locator(".tabs [aria-current]")).to_contain_text(name)
    page.wait_for_load_state()


def says(page, text):
    expect(page.locator("body")).to_contain_text(text, use_inner_text=True)


A4 = 688
"""The width of a sheet of A4 between its margins, in pixels."""
_SPOILT = """(selector) => [...document.querySelectorAll(selector)].filter((own) => {
    if (!own.checkVisibility()) return false;
    const box = own.getBoundingClientRect();
    const text = document.createRange();
    text.selectNodeContents(own);
    const lines = new Set([...text.getClientRects()].map((line) => line.top)).size;
    const hadRoom = own.textContent.length * 9 < innerWidth;
    return box.left < 0 || box.right > innerWidth || (lines > 1 && hadRoom);
}).map((own) => own.parentElement.outerHTML)"""


def spoilt(page, selector):
    """The texts that run off the page, or are broken though a line could hold them."""
    assert page.locator(f"{selector} >> visible=true").count()
    return page.evaluate(_SPOILT, selector)


def show_at(page, width):
    page.emulate_media(media="print" if width == A4 else "screen")
    page.set_viewport_size({"width": width, "height": 700})


def paste(page, text):
    page.get_by_label("Paste the table").fill(text)

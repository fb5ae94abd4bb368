"""The visual editor in a browser, as a person uses it."""

from contextlib import contextmanager

from playwright.sync_api import expect

from .shop import ADMIN_KEY

expect.set_options(timeout=30_000)

ICON = '<svg width="16" height="16"><circle cx="8" cy="8" r="8"></circle></svg>'
HOME = f"""<!doctype html><html lang="en"><head><title>Shop</title></head><body><main>
<h1>Original</h1>
<p class="terms">Read <a href="/terms">the terms</a> first.</p>
<form action="/join" method="post"><button class="join">{ICON} Join now</button></form>
<a class="more" href="/more">More</a>
<picture><source srcset="/wide.svg">
<img class="hero" src="/a.svg" srcset="/a.svg 1x" alt="A" width="40" height="40"></picture>
<div class="box"><b>Boxed</b></div>
</main></body></html>"""
_HOLD_PREVIEWS = """() => {
  const [send, released] = [fetch, new Promise((resolve) => (window.release = resolve))];
  window.fetch = (url, options) => Promise.resolve(/preview$/.test(url) && released).then(() => send(url, options));
}"""


class EditorTab:
    def __init__(self, tab):
        self.tab, self.page = tab, tab.frame_locator("#sheet iframe:not(.loading)")

    @classmethod
    def opened(cls, tab, pages_url, path="/"):
        tab.goto(f"{pages_url}/new")
        tab.get_by_label("Your key").fill(ADMIN_KEY)
        tab.keyboard.press("Enter")
        return cls(tab).open(path)

    def open(self, path):
        self.tab.get_by_label("Page to open").fill(path)
        self.press("Open the editor")
        return self

    def go_to(self, path):
        self.settle()
        self.tab.get_by_label("Page", exact=True).fill(path)
        self.press("Open")
        self.settle()

    @contextmanager
    def slow_preview(self):
        """The server is asked for no preview until this ends."""
        self.settle()
        self.tab.evaluate(_HOLD_PREVIEWS)
        yield
        self.tab.evaluate("release()")

    def press(self, name):
        self.tab.get_by_role("button", name=name, exact=True).click()

    def settle(self):
        """Until the server's rewrite of the last change is the page that shows."""
        expect(self.tab.locator("#stage")).to_have_attribute("aria-busy", "false")

    def select(self, selector, **options):
        self.settle()
        self.page.locator(selector).click(**options)

    def retype(self, selector, text, **options):
        self.select(selector, **options)
        self.tab.keyboard.type(text)
        self.tab.keyboard.press("Enter")
        self.settle()

    def fill(self, label, value):
        field = self.tab.get_by_label(label, exact=True)
        field.fill(value)
        field.blur()
        self.settle()

    def says(self, words):
        expect(self.tab.get_by_text(words).first).to_be_visible()

    def shows(self, selector, text):
        expect(self.page.locator(selector)).to_have_text(text)

    def start(self):
        self.press("Start")
        self.says("Running.")

    def served(self, shop):
        """The page that the variant's visitors get once it has started."""
        self.fill("Or reaching a page", "/thanks")
        self.start()
        return shop.browser_in("b")[1].text

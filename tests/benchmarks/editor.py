"""The editor's selectors on sites that others wrote: python -m tests.benchmarks.editor

Each page is opened in the editor, through the proxy, in Chromium, which says what is visible. Every visible element
with a text of its own then gets its selector, and a rule with it is applied to the host's HTML.
"""

import shutil
import socket
import subprocess
import tarfile
from base64 import b64decode
from collections import Counter
from contextlib import ExitStack, contextmanager, redirect_stdout
from gzip import decompress
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import TimeoutError as PlaywrightTimeout
from selectolax.lexbor import LexborHTMLParser

from experiment_middleware.editor.document import Document
from experiment_middleware.editor.features import NUMBER
from experiment_middleware.editor.preview import Preview
from experiment_middleware.transforms.edits import SetAttribute
from experiment_middleware.transforms.rules import Transform
from tests.stacks.harness import Stack
from tests.support.chromium import launched
from tests.support.processes import eventually

KEY = "a-key-for-the-benchmark"
THEMES = {
    "Bootstrap": {
        "startbootstrap-agency@7.0.12": ["dist/index.html"],
        "startbootstrap-clean-blog@6.0.9": ["dist/index.html", "dist/post.html"],
        "startbootstrap-sb-admin-2@4.1.4": ["index.html", "cards.html"],
    },
    "Tailwind": {"notus-js@1.1.0": ["index.html", "pages/landing.html", "pages/profile.html"]},
}
MODULES = ("json", "argparse", "statistics")
VISIBLE = f"""page => [...page.ownerDocument.querySelectorAll("body *")].filter((element) => {{
  const {{ width, height }} = element.getBoundingClientRect();
  const hasText = [...element.childNodes].some((node) => node.nodeType === 3 && node.data.trim());
  return hasText && width > 1 && height > 1 && element.checkVisibility({{ visibilityProperty: true }});
}}).map((element) => Number(element.getAttribute("{NUMBER}")))"""
HOLDERS = {"body", "main", "div", "section", "article", "header", "footer", "nav", "aside", "form", "li", "dd"}
HOLDERS |= {"td", "blockquote", "fieldset"}
USER = "from django.contrib.auth.models import User; User.objects.create_superuser('ann', password='secret')"


def static_sites(stack):
    """Each site's paths, below the folder that is served."""
    sites = {name: [] for name in THEMES}
    for name, packages in THEMES.items():
        for package, pages in packages.items():
            packed = subprocess.check_output(["npm", "pack", "--silent", package], cwd=stack.folder, timeout=300)
            with tarfile.open(stack.folder / packed.decode().strip()) as archive:
                archive.extractall(stack.folder / "www" / package, filter="data")
            sites[name] += [f"/{package}/package/{page}" for page in pages]
    (source := stack.folder / "sphinx").mkdir()
    (source / "conf.py").write_text('project = "Modules"\nextensions = ["sphinx.ext.autodoc"]')
    (source / "index.rst").write_text("Modules\n=======\n\n.. toctree::\n\n" + "".join(f"   {m}\n" for m in MODULES))
    for module in MODULES:
        (source / f"{module}.rst").write_text(f"{module}\n{'=' * 12}\n\n.. automodule:: {module}\n   :members:\n")
    stack.run("uvx --from sphinx==9.0.4 sphinx-build -Q sphinx www/sphinx")
    return sites | {"Sphinx": [f"/sphinx/{page}.html" for page in ("index", *MODULES)]}


def make_sites(stack):
    """For each server's command, its sites and their paths."""
    stack.run("wagtail start mysite .")
    stack.run("python manage.py migrate")
    stack.run(f'python manage.py shell -c "{USER}"')
    shutil.copy(stack.folder / "db.sqlite3", stack.folder / "data.db")
    return {
        "python manage.py runserver --noreload {port}": {
            "Wagtail": ["/", "/admin/", "/admin/pages/", "/admin/users/", "/admin/account/"],
            "Django's admin": ["/django-admin/", "/django-admin/auth/user/", "/django-admin/auth/user/1/change/"],
        },
        "uvx datasette@0.65.7 data.db --port {port}": {
            "Datasette": ["/", "/data", "/data/auth_permission", "/data/auth_user/1"]
        },
        "python -m http.server --bind 127.0.0.1 --directory www {port}": static_sites(stack),
    }


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def editing(stack, browser, command):
    with ExitStack() as running:
        site = running.enter_context(stack.running(command))
        eventually(lambda: listens(site.port), 180)
        proxy = f"experiment-middleware proxy --upstream {site.url} --port {{port}} --keep-host"
        url = running.enter_context(stack.serving(proxy, EXPERIMENTS_ADMIN_KEY=KEY)).url
        tab = running.enter_context(browser.new_context(viewport={"width": 1650, "height": 900})).new_page()
        tab.goto(f"{url}/_experiments/")
        tab.get_by_label("Your key").fill(KEY)
        tab.get_by_role("button", name="Sign in").click()
        if "manage.py" in command:
            tab.goto(f"{url}/django-admin/")
            tab.fill("#id_username", "ann")
            tab.fill("#id_password", "secret")
            tab.click("[type=submit]")
            tab.wait_for_selector("#user-tools")
        yield tab, url


def opened(tab, url, path):
    """The host's HTML, and the numbers of the visible text elements: 0 for one that a script made."""
    try:
        with tab.expect_request("**/editor/preview") as asked:
            tab.goto(f"{url}/_experiments/editor?path={path}")
    except PlaywrightTimeout:
        raise SystemExit(f"{path} did not open: {tab.inner_text('body')}") from None
    sent, body = asked.value.post_data_json["page"], tab.frame_locator("#sheet iframe:not(.loading)").locator("body")
    body.wait_for()
    tab.wait_for_timeout(500)
    return Document.read(decompress(b64decode(sent["body"])), sent["contentType"]), body.evaluate(VISIBLE)


def selected(tree, selector):
    return {node.attributes.get(NUMBER) for node in tree.css(selector)}


def rewritten(page, selector):
    """The numbers of the elements that a rule with it changes."""
    marked = page.rewritten(Transform(html=((selector, SetAttribute("data-hit", "1")),)))
    return [str(number) for number in marked.numbers("[data-hit]")]


def with_paragraph(tree, selector, number, beside, side):
    """Whether the selector still picks that element alone."""
    getattr(beside, f"insert_{side}")(LexborHTMLParser("<p data-new>Added</p>").css_first("p"))
    added = beside.prev if side == "before" else beside.next
    del added.attrs["data-new"]
    is_exact = selected(tree, selector) == {number}
    added.decompose()
    return is_exact


def measure(page, numbers):
    preview, counts = Preview(page, [], None), Counter(elements=len(numbers), scripted=numbers.count(0))
    tree = LexborHTMLParser(preview.original.text)
    for number in map(str, filter(None, numbers)):
        selector = preview.selector(int(number), preview.original)
        if rewritten(preview.original, selector) != [number]:
            continue
        # Next to the element, and next to each of its ancestors, wherever a paragraph may stand.
        places, node = [], tree.css_first(f'[{NUMBER}="{number}"]')
        while node.tag != "body":
            places += [node] if node.parent.tag in HOLDERS else []
            node = node.parent
        counts["exact"] += 1
        counts["positional"] += "-of-type" in selector or "-child" in selector
        for side in ("before", "after"):
            counts[side] += all(with_paragraph(tree, selector, number, place, side) for place in places)
    return counts


def row(name, counts):
    """The shares are of what the host sent: no selector reaches what a script makes."""
    sent = counts["elements"] - counts["scripted"]
    shares = (counts[key] / sent for key in ("exact", "before", "after", "positional"))
    print(f"{name:16}{counts['scripted']:11}{sent:11}", *(f"{share:10.1%}" for share in shares))


def main():
    if not shutil.which("npm"):
        raise SystemExit("npm is needed, to fetch the themes")
    total, rows = Counter(), {}
    with TemporaryDirectory() as folder, launched() as browser, redirect_stdout(StringIO()):
        stack = Stack(Path(folder), f"sqlite:///{folder}/experiments.db", config="")
        for command, sites in make_sites(stack).items():
            with editing(stack, browser, command) as (tab, url):
                for name, paths in sites.items():
                    rows[name] = sum((measure(*opened(tab, url, path)) for path in paths), Counter())
                    total += rows[name]
    print(" " * 16, *(f"{name:>10}" for name in ("by script", "sent", "exact", "p above", "p below", "positional")))
    for name, counts in (rows | {"All": total}).items():
        row(name, counts)


if __name__ == "__main__":
    main()

import html
import re
import shutil
import threading
import time
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright
from werkzeug.serving import make_server

import gpmro_jax as gm
from gpmro_jax.web.studies.app import create_app
from gpmro_jax.web.studies.folder import Folder

QUIET = "--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"


class Site:
    """The pages of a folder, without a browser. Addresses start at the study `s`."""

    def __init__(self, folder):
        self.folder = folder
        self.client = create_app(Folder(folder), "key").test_client()
        self.client.get("/?token=key")

    def get(self, address="", **query):
        return self._read(self.client.get(self._whole(address), query_string=query or None))

    def post(self, address="", fields=None, **more):
        data = (fields or {}) | more
        return self._read(self.client.post(self._whole(address), data=data, follow_redirects=True))

    def settled(self, address="", **query):
        """The page once no work goes on."""
        while "data-working" in (reply := self.get(address, **query)).text:
            time.sleep(0.05)
        return reply

    @staticmethod
    def value(reply, name):
        return html.unescape(re.search(rf'name="{name}" value="([^"]*)"', reply.text)[1])

    @staticmethod
    def _whole(address):
        return address if address.startswith("/") else f"/studies/s.study/{address}"

    @staticmethod
    def _read(reply):
        if reply.mimetype == "text/html":
            reply.words = " ".join(html.unescape(re.sub(r"<[^>]*>", "", reply.text)).split())
        return reply


@pytest.fixture(autouse=True, scope="module")
def own_secret(tmp_path_factory):
    """Servers keep their secret here, and not among the files of whoever runs the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture
def site(tmp_path):
    (tmp_path / "folder").mkdir()
    return Site(tmp_path / "folder")


@pytest.fixture
def study(site):
    """Four trials wait for their results."""
    decisions = {"ligand": ["XPhos", "SPhos", "dppf"], "heat": [60, 100]}
    conditions = [{"substrate": name} for name in ("chloride", "pyridyl")]
    study = gm.Study.create(site.folder / "s.study", decisions, conditions, bounds=(0, 100))
    study.ask(4)
    return study


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """It fails the test if a script breaks, or asks any other host for anything."""
    context = browser.new_context()
    page, errors, hosts = context.new_page(), [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda sent: hosts.add(urlsplit(sent.url).hostname))
    yield page
    context.close()
    assert errors == []
    assert hosts <= {"127.0.0.1", None}


class Lab:
    """A folder's pages, served from this process so that a double can stand in for the search."""

    def __init__(self, folder, address, page):
        self.folder, self.address, self.page = folder, address, page

    def create(self, name, *lists, **options):
        return gm.Study.create(self.folder / f"{name}.study", *lists, **options)

    def open(self, name, place=""):
        self.page.goto(f"{self.address}studies/{name}.study/{place}")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    server = make_server("127.0.0.1", 0, create_app(Folder(folder), "key"), threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield folder, f"http://127.0.0.1:{server.server_port}/"
    server.shutdown()


@pytest.fixture
def lab(served, page):
    folder, address = served
    page.goto(f"{address}start?token=key")
    return Lab(folder, address, page)

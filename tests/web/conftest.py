import html
import re
import time

import pytest

import gpmro_jax as gm
from gpmro_jax.web.studies.app import create_app
from gpmro_jax.web.studies.folder import Folder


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

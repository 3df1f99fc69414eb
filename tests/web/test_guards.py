"""What the server refuses, and where it never writes."""

import io
import os

import pytest

import gpmro_jax as gm
from gpmro_jax.web.studies.app import MOST_UPLOAD_BYTES
from gpmro_jax.web.studies.folder import Folder

LISTS = {"decisions-text": "ligand\nXPhos\nSPhos", "conditions-text": "substrate\na\nb"}


def files(root):
    return {path for path in root.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:9"},
        {"Origin": "null"},
    ],
)
def test_other_hosts_and_origins_are_refused_and_learn_nothing(site, study, headers):
    before = study.store.path.read_bytes()
    for address in "/", "/studies/s.study/", "/studies/absent/", "/static/app.js", "/example":
        for send in site.client.get, site.client.post:
            reply = send(address, data={"result-1": "5"}, headers=headers)
            assert (reply.status_code, str(site.folder) in reply.text) == (403, False)
    assert study.store.path.read_bytes() == before
    assert files(site.folder) == {study.store.path}


def test_no_name_of_a_study_leads_out_of_the_folder(site, tmp_path):
    names = "../out", str(tmp_path / "out"), "a/b", "..\\out", "..", ".x", "NUL", "a\0b", "x" * 300
    for name in *names, "", " ":
        assert site.post("/new", LISTS, title=name).status_code == 422, name
    assert files(tmp_path) == set()


def test_no_address_and_no_link_opens_a_study_outside(site, tmp_path):
    gm.Study.create(tmp_path / "out.study", ["a"], ["b"])
    (site.folder / "link.study").symlink_to(tmp_path / "out.study")
    for name in "link.study", "..%2Fout.study", "..", "%00":
        assert site.get(f"/studies/{name}/").status_code == 404
    assert "no study in this folder" in site.get("/").words


def test_no_name_of_an_upload_becomes_a_path(site, study, tmp_path):
    (tmp_path / "private.csv").write_text("id,reward\n1,77\n")
    upload = io.BytesIO(b"id,reward\n1,5\n"), "../../sheet.csv"
    assert "1 filled in" in site.post("import", {"table-file": upload}, action="preview").words
    assert files(tmp_path) - files(site.folder) == {tmp_path / "private.csv"}
    for key in "../../private.csv", str(tmp_path / "private.csv"), "0" * 64:
        reply = site.post("import", {"table-upload": f"{key} x.csv"}, action="preview")
        assert "Choose it again" in reply.words


def test_uploads_are_not_kept_through_a_link_nor_for_ever(site, study, tmp_path):
    def upload(content):
        return site.post("import", {"table-file": (io.BytesIO(content), "a.csv")}, action="preview")

    (tmp_path / "elsewhere").mkdir()
    (uploads := site.folder / ".gpmro-uploads").symlink_to(tmp_path / "elsewhere")
    assert "is a link" in upload(b"first").words
    assert files(tmp_path / "elsewhere") == set()
    uploads.unlink()
    upload(b"first")
    os.utime(*files(uploads), (0, 0))
    upload(b"second")
    assert [path.read_bytes() for path in files(uploads)] == [b"second"]


def test_an_oversized_upload_is_refused_unread(site, study):
    body = io.BytesIO(b"x")
    reply = site.client.post(
        "/studies/s.study/import",
        input_stream=body,
        content_type="multipart/form-data; boundary=b",
        environ_overrides={"CONTENT_LENGTH": str(MOST_UPLOAD_BYTES + 1)},
    )
    assert (reply.status_code, body.tell()) == (413, 0)
    assert "20,000,000 bytes" in reply.text


def test_a_damaged_or_vanished_study_is_explained(site, study):
    (site.folder / "broken.study").write_text("not a study")
    assert "Cannot be opened" in site.get("/").words
    assert "not a study file" in site.get("/studies/broken.study/").words
    study.store.path.unlink()
    assert site.post("", {"result-1": "5"}).status_code == 404


def test_uploads_are_private_also_where_an_earlier_version_left_them_open(site, study):
    (uploads := site.folder / ".gpmro-uploads").mkdir()
    uploads.chmod(0o755)
    Folder(site.folder)
    assert uploads.stat().st_mode & 0o777 == 0o700
    uploads.rmdir()
    site.post("import", {"table-file": (io.BytesIO(b"id,reward"), "a.csv")}, action="preview")
    assert [path.stat().st_mode & 0o777 for path in (uploads, *files(uploads))] == [0o700, 0o600]

import hashlib
import io
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from meetrec.data_prep.download import download_mini_librispeech
from meetrec.errors import MeetrecError

TEXT = "LibriSpeech/dev-clean-2/1/2/1-2.trans.txt"


def archive(name=TEXT, kind=tarfile.REGTYPE):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz") as tar:
        member = tarfile.TarInfo(name)
        member.type, member.size = kind, 3 * (kind == tarfile.REGTYPE)
        tar.addfile(member, io.BytesIO(b"YES"))
    return data.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(200 if self.server.body else 404)
        self.send_header("Content-Length", len(self.server.body) + self.server.withheld)
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.withheld = [], 0
        server.url = f"http://127.0.0.1:{server.server_port}/31"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_part_is_fetched_once(server, tmp_path):
    server.body = archive()
    checksums = {"dev-clean-2": hashlib.md5(server.body).hexdigest()}
    for _ in range(2):
        assert (
            download_mini_librispeech(tmp_path, server.url, checksums) == tmp_path / "LibriSpeech"
        )
    assert (tmp_path / TEXT).read_text() == "YES"
    assert server.asked == ["/31/dev-clean-2.tar.gz"]


def test_an_archive_saved_by_hand_is_used(server, tmp_path):
    (tmp_path / "dev-clean-2.tar.gz").write_bytes(archive())
    download_mini_librispeech(tmp_path, server.url, {"dev-clean-2": None})
    assert (tmp_path / TEXT).exists() and not server.asked


@pytest.mark.parametrize(
    ("body", "withheld", "checksum", "message"),
    [
        (b"", 0, None, "404"),
        (archive(), 9, None, "cut off"),
        (archive(), 0, "0" * 32, "MD5"),
        (b"<html>", 0, None, "not a whole"),
        (archive("other/file"), 0, None, "has no folder"),
        (archive("../../../outside"), 0, None, "not a plain file"),
        (archive(TEXT, tarfile.SYMTYPE), 0, None, "not a plain file"),
    ],
    ids=["missing", "cut", "checksum", "page", "layout", "parent", "link"],
)
def test_a_failure_is_explained_and_leaves_nothing(
    server, tmp_path, body, withheld, checksum, message
):
    server.body, server.withheld = body, withheld
    with pytest.raises(MeetrecError, match=message):
        download_mini_librispeech(tmp_path, server.url, {"dev-clean-2": checksum})
    assert {path.name for path in tmp_path.rglob("*")} <= {"LibriSpeech", ".lock"}

"""Downloads of AMI and ICSI, from a local server with imitations of both."""

import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import imitations
import pytest

from meetrec.data_prep import corpora


class Mirror(BaseHTTPRequestHandler):
    def do_HEAD(self):
        body = self.server.files.get(self.path)
        asked = self.headers["Range"] if self.server.ranges else None
        first = int(asked[6:-1]) if asked else 0
        self.send_response(404 if body is None else 206 if first else 200)
        body = body or b""
        if first:
            self.send_header("Content-Range", f"bytes {first}-{len(body) - 1}/{len(body)}")
        self.send_header("Content-Length", len(body) - first)
        self.end_headers()
        return body[first : self.server.cut_at if self.path.endswith(".wav") else None]

    def do_GET(self):
        body = self.do_HEAD()
        self.server.sent.append((self.path.rpartition("/")[2], len(body)))
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def published(shared_data, tmp_path_factory):
    """The content of each address. AMI's training meeting is IS1003b, which has no array."""
    top, size = tmp_path_factory.mktemp("mirror"), {"train_speakers": 2, "utterances": 1}
    ami, icsi, files = top / "ami", top / "icsi", {}
    imitations.ami(shared_data / "an4", ami, **size)
    imitations.icsi(shared_data / "an4", icsi, **size)
    for path in list(ami.rglob("*.xml")):
        text = path.read_text().replace("IN1001", "IS1003b")
        path.unlink()
        path.with_name(path.name.replace("IN1001", "IS1003b")).write_text(text)
    for path in ami.rglob("*.wav"):
        name = str(path.relative_to(ami)).replace("IN1001", "IS1003b")
        if "IS1003b.Array" not in name:
            files[f"/AMICorpusMirror/amicorpus/{name}"] = path.read_bytes()
    for path in icsi.rglob("*.sph"):
        files[f"/ICSIsignals/SPH/{path.parent.name.capitalize()}/{path.name}"] = path.read_bytes()
    imitations.write_text(icsi / "nxt/ICSI/Segments/Buw001.A.segs.xml", ["<root/>"])
    for name, folder in {
        "AMICorpusAnnotations/ami_public_manual_1.6.2": ami / "annotations",
        "ICSICorpusAnnotations/ICSI_original_transcripts": icsi / "transcripts",
        "ICSICorpusAnnotations/ICSI_core_NXT": icsi / "nxt",
    }.items():
        shutil.make_archive(top / "archive", "zip", folder)
        files[f"/{name}.zip"] = (top / "archive.zip").read_bytes()
    return files


@pytest.fixture
def mirror(published, monkeypatch, cli, tmp_path):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.sent, server.ranges, server.cut_at = dict(published), [], True, None
        url = f"http://127.0.0.1:{server.server_port}"
        server.download = lambda name, *more: cli(
            "prepare", name, tmp_path / name, "--download", "--url", url, *more
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


ONE_FILE = ("--meetings", "ES2004a", "--set", "conditions=sdm")
ITS_ADDRESS = "/AMICorpusMirror/amicorpus/ES2004a/audio/ES2004a.Array1-01.wav"


def test_ami_is_fetched_once_and_prepared(mirror, tmp_path):
    status, out, err = mirror.download("ami", "--out", tmp_path / "out")
    audio = [body for name, body in mirror.files.items() if "amicorpus" in name]
    assert status == 0 and "eval/mdm" in out and "train/ihm" in out
    assert f"audio: {sum(map(len, audio)) / 1e6:.1f} MB to download, in {len(audio)} files" in err
    assert "the corpus has no" in err and "IS1003b.Array1-01.wav" in err
    mirror.sent.clear()
    assert mirror.download("ami")[0] == 0 and not mirror.sent


def test_only_the_chosen_meetings_and_conditions_are_fetched(mirror):
    assert mirror.download("ami", "--meetings", "dev,es2004", "--set", "conditions=sdm")[0] == 0
    names = [name for name, _ in mirror.sent]
    assert names == [
        "ami_public_manual_1.6.2.zip",
        "ES2004a.Array1-01.wav",
        "ES2011a.Array1-01.wav",
    ]


def test_icsi_takes_the_channels_that_the_headers_name(mirror, tmp_path):
    del mirror.files["/ICSIsignals/SPH/Bmr013/chan1.sph"]
    assert mirror.download("icsi", "--meetings", "eval", "--set", "conditions=ihm,sdm")[0] == 0
    assert sorted(path.name for path in tmp_path.rglob("*.sph")) == ["chanB.sph", "chanF.sph"]
    report = corpora.prepare("icsi", tmp_path / "icsi", tmp_path / "out")
    assert (report.found["eval"]["ihm"].segments, report.found["eval"]["sdm"].segments) == (1, 2)


@pytest.mark.parametrize("ranges", [True, False])
def test_a_broken_download_resumes(mirror, tmp_path, ranges):
    mirror.ranges, mirror.cut_at = ranges, 5000
    status, _, err = mirror.download("ami", *ONE_FILE)
    assert status == 1 and "cut off at 5,000" in err and not list(tmp_path.rglob("*.wav"))
    mirror.cut_at = None
    assert mirror.download("ami", *ONE_FILE)[0] == 0
    whole = mirror.files[ITS_ADDRESS]
    assert next(tmp_path.rglob("*.wav")).read_bytes() == whole
    assert mirror.sent[-1][1] == len(whole) - 5000 * ranges


@pytest.mark.parametrize(
    ("body", "message"), [(None, "the server lacks 1 files"), (b"<html>", "sent something else")]
)
def test_a_file_that_should_be_there_is_an_error(mirror, tmp_path, body, message):
    mirror.files[ITS_ADDRESS] = body
    status, _, err = mirror.download("ami", *ONE_FILE)
    assert status == 1 and message in err and "ES2004a.Array1-01.wav" in err
    assert not list(tmp_path.rglob("*.wav"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--meetings", "XY"), "'XY' is not"),
        (("--set", "condition=sdm"), "no option 'condition'"),
        (("--set", "sdm=Array3-01"), "sdm names none of"),
        ((), "choose fewer conditions or meetings"),
    ],
)
def test_mistakes_and_a_full_disk_show_before_any_audio(mirror, monkeypatch, arguments, message):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=100_000))
    status, _, err = mirror.download("ami", *arguments)
    assert status == 1 and message in err
    assert not any(name.endswith(".wav") for name, _ in mirror.sent)

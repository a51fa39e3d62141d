"""Getting the speaker models: from a local imitation of the hub, from a folder, or not at all."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from toy_meeting import der, dry_tracks, noisy, save

from meetrec.errors import MeetrecError
from meetrec.formats.rttm import read_rttm
from meetrec.frontend.speaker_models import HUB_FILES, VARIABLE, find_models


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """It serves `files` by their paths, and the cache is empty."""
    paths = {f"/{name}/resolve/{commit}/{file}" for name, file, commit in HUB_FILES.values()}
    hub = SimpleNamespace(files={path: path.encode() for path in paths}, requests=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            hub.requests.append(self.path)
            body = hub.files.get(self.path, b"")
            self.send_response(200 if body else 404)
            self.send_header("Content-Length", len(body))
            self.send_header("ETag", hashlib.sha256(body).hexdigest())
            self.send_header("X-Repo-Commit", self.path.split("/")[-2])
            self.end_headers()
            self.wfile.write(body * (self.command == "GET"))

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    endpoint = f"http://127.0.0.1:{server.server_port}"
    constants = {
        "ENDPOINT": endpoint,
        "HUGGINGFACE_CO_URL_TEMPLATE": endpoint + "/{repo_id}/resolve/{revision}/{filename}",
        "HF_HUB_CACHE": str(tmp_path / "cache"),
        "HF_HUB_OFFLINE": False,
    }
    for name, value in constants.items():
        monkeypatch.setattr(f"huggingface_hub.constants.{name}", value)
    monkeypatch.delenv(VARIABLE)
    yield hub
    server.shutdown()
    server.server_close()


def test_the_pinned_revisions_are_downloaded_once(hub):
    models = find_models()
    assert {models.segmentation.read_bytes(), models.embedding.read_bytes()} == {
        *hub.files.values()
    }
    assert b"segmentation" in models.segmentation.read_bytes()
    hub.requests.clear()
    assert find_models() == models
    assert not hub.requests


def test_without_the_models_bic_runs_unless_neural_is_asked_for(hub, tmp_path, cli, caplog):
    hub.files.clear()
    audio, out = save(tmp_path, [noisy(dry_tracks().sum(0))]), tmp_path / "a.rttm"
    status, _, said = cli("diarize", "--out", out, *audio)
    assert status == 0
    assert der(read_rttm(out)) < 14
    (line,) = {line for line in [*said.splitlines(), *caplog.messages] if "BIC" in line}
    assert "overlap" in line
    assert "--speaker-models" in line
    status, _, said = cli("diarize", "--method", "neural", "--out", out, *audio)
    assert status != 0
    assert "cannot be downloaded" in said


def test_a_folder_that_lacks_a_model_is_an_error(tmp_path):
    (tmp_path / "segmentation.onnx").touch()
    with pytest.raises(MeetrecError, match=r"lacks embedding\.onnx"):
        find_models(tmp_path)

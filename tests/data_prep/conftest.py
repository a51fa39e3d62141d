import numpy as np
import pytest
import soundfile

from meetrec.data_prep.manifests import channel_sources, read_manifest
from meetrec.formats.audio import read_audio


class Prepared:
    """One out/<set>/<condition>, read back."""

    def __init__(self, folder):
        self.folder = folder
        self.recordings = {r["id"]: r for r in read_manifest(folder / "recordings.jsonl.gz")}
        self.supervisions = read_manifest(folder / "supervisions.jsonl.gz")

    def column(self, *keys):
        rows = [tuple(each[key] for key in keys) for each in self.supervisions]
        return rows if len(keys) > 1 else [row[0] for row in rows]

    def lines(self, suffix):
        return (self.folder / f"ref.{suffix}").read_text().splitlines()

    def validate(self):
        """By Lhotse, which reads all the audio."""
        import lhotse

        names = ("recordings.jsonl.gz", "supervisions.jsonl.gz")
        manifests = [lhotse.load_manifest(self.folder / name) for name in names]
        with lhotse.audio_backend("LibsndfileBackend"):  # or SPHERE would need sph2pipe
            lhotse.validate_recordings_and_supervisions(*manifests, read_data=True)

    def levels(self, recording):
        """What the `sound` fixture wrote on each of its channels."""
        sources = channel_sources(self.recordings[recording]).values()
        return [round(float(read_audio(p, 16000, c, 0.2, 0.3).mean()), 2) for p, c in sources]

    def source(self, supervision):
        sources = channel_sources(self.recordings[supervision["recording_id"]])
        return sources[int(np.min(supervision["channel"]))]

    def audio(self, supervision):
        path, channel = self.source(supervision)
        start = supervision["start"]
        return read_audio(path, 16000, channel, start, start + supervision["duration"])


@pytest.fixture
def prepared():
    return Prepared


@pytest.fixture
def sound():
    """sound(path, levels) writes a constant level on each channel, which tells them apart."""

    def write(path, levels=(0.25,), seconds=4.0, rate=16000):
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, np.tile(levels, (round(seconds * rate), 1)), rate)
        return path

    return write

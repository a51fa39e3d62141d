"""The Wiener filter on a training set that was played into rooms."""

from types import SimpleNamespace

import numpy as np

from meetrec.formats.audio import write_audio
from meetrec.pipeline.data import Utterance, utterances_of, write_set
from meetrec.pipeline.steps.simulation import RATE, denoise_set


def test_an_utterance_with_no_pause_is_filtered_by_the_noise_in_its_neighbours(tmp_path):
    rng = np.random.default_rng(0)
    speech = rng.normal(0, 0.15, RATE)
    utterances = []
    for name, clean in {"a": speech, "b": np.zeros(2 * RATE), "c": speech[: RATE // 2]}.items():
        write_audio(
            path := tmp_path / f"{name}.wav", clean + rng.normal(0, 0.005, len(clean)), RATE
        )
        utterances.append(Utterance(name, name, "s", "s", 0, len(clean) / RATE, str(path), 0, 0))
    write_set(tmp_path / "played", utterances)

    def run(function, shards, *arguments):
        return [function(shard, *arguments) for shard in shards]

    denoise_set.function(SimpleNamespace(out=tmp_path / "filtered", map=run), tmp_path / "played")
    heard = {each.id: each.read(RATE) for each in utterances_of(tmp_path / "filtered")}
    assert [len(each) for each in heard.values()] == [RATE, 2 * RATE, RATE // 2]
    assert np.std(heard["a"] - speech) < 0.01  # it stays, and is not shifted
    assert np.std(heard["b"][1000:-1000]) < 0.002

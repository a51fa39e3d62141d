"""The one whole experiment of `make test-quick`, from audio to a WER."""

import json

from small_lab import Lab, trained


def test_an_experiment_trains_decodes_and_is_not_redone(small_meetings, tmp_path, cli, monkeypatch):
    lab = Lab(small_meetings, tmp_path, cli, monkeypatch)  # the fixture would mark the test slow
    assert trained(lab.run("sets=[dev]")) == ["model mono", "model tri"]
    rows = json.loads((lab.exp / "results.json").read_text())
    assert [row["pass"] for row in rows] == ["first", "final"]
    # About 55%, after training on 100 s of speech. Misplaced words would score near 100.
    assert all(row["wer"] < 75 for row in rows)
    assert not lab.run("sets=[dev]")

import sys

import pytest

from meetrec.errors import MeetrecError
from meetrec.lm.neural import NeuralScorer, as_prose


def test_recogniser_text_is_written_as_prose():
    words = ["SO", "[NOISE]", "I'M", "<unk>", "A_LOT", "TIDIER"]
    assert as_prose(words) == "So I'm a lot tidier."


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    with pytest.raises(MeetrecError, match="`pretrained` extra"):
        NeuralScorer("distilbert/distilgpt2")


@pytest.mark.slow
def test_packed_scores_are_the_models_own(tmp_path):
    pytest.importorskip("transformers")
    import torch

    with pytest.raises(MeetrecError, match="cannot load"):
        NeuralScorer(tmp_path)
    scorer = NeuralScorer("distilbert/distilgpt2", batch_tokens=16)
    texts = ["WE WENT TO THE SEA", "WE WENT TWO THE SEE", "WE WENT", "", "WE WENT", "GO ON " * 12]
    sentences = [text.split() for text in texts]
    costs = scorer(sentences)
    assert scorer._packed and costs[0] + 5 < costs[1]
    for words, cost in zip(sentences, costs, strict=True):
        tokens = torch.tensor([scorer._tokenizer.encode("<|endoftext|>" + as_prose(words))])
        with torch.no_grad():
            expected = scorer._model(tokens, labels=tokens).loss.item() * (tokens.shape[1] - 1)
        # The long sentence is scored in windows, which see less of it.
        assert cost == pytest.approx(expected, rel=1e-4 if len(words) < 16 else 0.1)

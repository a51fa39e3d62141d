"""Sentence scores from a Hugging Face causal language model, for N-best rescoring.

The hypotheses of an N-best list mostly share their beginnings. So they are packed as a prefix tree,
in which a token attends only to its ancestors, and what they share is computed once.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.lm.multiwords import JOINER

_PRONOUN_I = re.compile(r"\bi\b")
_PROBE = ["so we can start", "so we cannot start now", "and so we can"]
logger = logging.getLogger(__name__)


def as_prose(words: Sequence[str]) -> str:
    """Recogniser output as such models have seen text: no tags, and capitals only where usual."""
    spoken = " ".join(word for word in words if not word.startswith(("<", "[")))
    text = _PRONOUN_I.sub("I", " ".join(spoken.replace(JOINER, " ").lower().split()))
    return f"{text[:1].upper()}{text[1:]}."


@dataclass
class _Tree:
    """Token sequences that share their prefixes. A prediction is (sentence, node, next token)."""

    nodes: dict[tuple[int, int], int] = field(default_factory=dict)  # (parent, token) -> node
    predictions: list[tuple[int, int, int]] = field(default_factory=list)

    def add(self, sentence: int, tokens: Sequence[int], first_scored: int) -> None:
        node = -1
        for place, token in enumerate(tokens[:-1], 1):
            node = self.nodes.setdefault((node, token), len(self.nodes))
            if place >= first_scored:
                self.predictions.append((sentence, node, tokens[place]))

    def ancestry(self) -> np.ndarray:
        """[nodes, nodes]: whether the column is the row or one of its ancestors."""
        sees = np.eye(len(self.nodes), dtype=bool)
        for (parent, _), node in self.nodes.items():
            if parent >= 0:
                sees[node] |= sees[parent]
        return sees


class NeuralScorer:
    """A `SentenceScorer`. `model` is a name on the Hugging Face hub, or a folder."""

    def __init__(self, model: str | Path, device: str = "cpu", batch_tokens: int = 512) -> None:
        if batch_tokens < 16:
            raise MeetrecError(f"batch_tokens must be at least 16, not {batch_tokens}")
        self._tokenizer, self._model = _load(str(model), device)
        start = self._tokenizer.bos_token_id
        self._start = self._tokenizer.eos_token_id if start is None else start
        if self._start is None:
            raise MeetrecError(f"{model}: the tokenizer has no token to start a text with")
        context = getattr(self._model.config, "max_position_embeddings", None) or batch_tokens
        self._device, self._batch_tokens = device, min(batch_tokens, context)
        self._packed = self._takes_trees()
        if not self._packed:
            logger.info(f"{model} cannot share prefixes, so it scores one sentence at a time")

    def __call__(self, sentences: Sequence[Sequence[str]]) -> np.ndarray:
        """-ln p of each sentence, written by `as_prose`; the full stop stands for its end."""
        return self._costs([as_prose(words) for words in sentences], self._packed)

    def _takes_trees(self) -> bool:
        """Not every architecture honours a 4-D attention mask and position ids, so test it."""
        plain = self._costs(_PROBE, packed=False)
        try:
            return bool(np.allclose(self._costs(_PROBE, packed=True), plain, rtol=0, atol=5e-3))
        except (RuntimeError, TypeError, ValueError, IndexError):
            return False

    def _windows(self, texts: Sequence[str]) -> Iterator[tuple[list[int], int, int]]:
        """(tokens, sentence, first token to score). A long sentence is cut with half overlap."""
        for sentence, text in enumerate(texts):
            tokens = [self._start, *self._tokenizer.encode(text, add_special_tokens=False)]
            scored = 1
            while scored < len(tokens):
                start = max(0, scored - self._batch_tokens // 2)
                yield tokens[start : start + self._batch_tokens], sentence, scored - start
                scored = start + self._batch_tokens

    def _costs(self, texts: Sequence[str], packed: bool) -> np.ndarray:
        costs, tree = np.zeros(len(texts)), _Tree()
        for tokens, sentence, first_scored in sorted(self._windows(texts)):
            if tree.nodes and (not packed or len(tree.nodes) + len(tokens) > self._batch_tokens):
                self._score(tree, packed, costs)
                tree = _Tree()
            tree.add(sentence, tokens, first_scored)
        if tree.nodes:
            self._score(tree, packed, costs)
        return costs

    def _score(self, tree: _Tree, packed: bool, costs: np.ndarray) -> None:
        import torch

        inputs = {"input_ids": torch.tensor([[token for _, token in tree.nodes]])}
        if packed:
            sees = torch.from_numpy(tree.ancestry())
            inputs["position_ids"] = sees.sum(1)[None] - 1
            inputs["attention_mask"] = torch.where(sees, 0.0, torch.finfo().min)[None, None]
        sentences, nodes, tokens = map(list, zip(*tree.predictions, strict=True))
        with torch.inference_mode():
            inputs = {name: value.to(self._device) for name, value in inputs.items()}
            logits = self._model(**inputs, use_cache=False).logits[0]
            each = logits.logsumexp(-1)[nodes] - logits[nodes, tokens]
        np.add.at(costs, sentences, each.cpu().numpy())


def _load(name: str, device: str) -> tuple[Any, Any]:
    try:
        from transformers import AutoModelForCausalLM, AutoTokenizer
    except ImportError:
        raise MeetrecError(
            "a neural language model needs the `pretrained` extra: in meetrec's folder, run "
            "pip install -c constraints.txt '.[pretrained]'"
        ) from None
    try:
        model = AutoModelForCausalLM.from_pretrained(
            name, dtype="float32", weights_only=True, trust_remote_code=False
        )
        return AutoTokenizer.from_pretrained(name, trust_remote_code=False), model.to(device).eval()
    except Exception as error:  # the hub, safetensors and torch each have kinds of their own
        cause = str(error).strip().split("\n")[0]
        raise MeetrecError(f"{name}: cannot load a causal language model: {cause}") from None

"""The system of `meetrec transcribe`: conf/recipe/transcribe.yaml, with the user's models in it."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_lines
from meetrec.formats.text import read_lines
from meetrec.lexicon.lexicon import cmu_lexicon
from meetrec.lexicon.normalize import normalize
from meetrec.pipeline.config import load_config
from meetrec.pipeline.options import merged
from meetrec.pipeline.plan.data import DataPlan, TestSet
from meetrec.pipeline.plan.language import LanguagePlan
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.passes import PassPlan
from meetrec.pipeline.plan.pretrained import find_model
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.recording import SUBSET

MAX_TEXT_CHARACTERS = 20_000_000
_TEXT_SHARE = 0.2  # of the LM: an agenda is never the whole of what is said


class _RecordingPlan(DataPlan):
    def __init__(self, config: dict[str, Any], recording: Job) -> None:
        super().__init__(config | {"corpus": {"name": "stm"}})
        self._recording = recording

    @cached_property
    def _prepared(self) -> Job:
        return self._recording

    def transcribed(self, names: Iterable[str]) -> list[Job]:
        return []

    def test_set(self, subset: str, condition: str, segmentation: str) -> TestSet:
        segments = super().test_set(subset, condition, segmentation).segments
        return TestSet(subset, condition, segmentation, segments, None)


def _kept(lines: list[str], store: Path) -> str:
    """A file named by its content and written once, so that a rerun finds its steps again."""
    digest = hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]
    if not (file := store / f"text-{digest}.txt").exists():
        write_lines(file, lines)
    return str(file)


def read_sentences(files: Sequence[Path]) -> list[str]:
    sentences, size = list[str](), 0
    for file in files:
        before = len(sentences)
        for _, line in read_lines(file):
            if (size := size + len(line)) > MAX_TEXT_CHARACTERS:
                raise MeetrecError(f"{file}: over {MAX_TEXT_CHARACTERS:,} characters of text")
            if line.startswith("%PDF-") and len(sentences) == before:
                raise MeetrecError(f"{file}: a PDF; save it as plain text first")
            sentences += filter(normalize, re.split(r"(?<=[^\W\d_]{3}[.?!])\s+", line))
        if len(sentences) == before:
            raise MeetrecError(f"{file}: there are no words")
    return sentences


def _every_word(store: Path) -> str:
    """An LM that finds all words of CMUdict equally likely, in ARPA's form."""
    rows = [f"-5 {word}" for word in sorted(cmu_lexicon())] + ["-99 <s>", "-1 </s>"]
    return _kept(["\\data\\", f"ngram 1={len(rows)}", "\\1-grams:", *rows, "\\end\\"], store)


def _language(lm: str, text: str | None) -> dict[str, Any]:
    if text is None:
        return {"path": lm}
    agenda = {"make": "ngram", "order": 3, "sources": ["text"]}
    weights = [1 - _TEXT_SHARE, _TEXT_SHARE]
    graph = {"like": None, "make": "mix", "of": ["given", "agenda"], "weights": weights}
    return {"path": lm, "text": text, "heldout": text, "models": {"agenda": agenda, "graph": graph}}


def _kind(model: str) -> str:
    if (Path(model).expanduser() / "model.npz").is_file():
        return "recipe"
    return find_model(model, "--model")[1]


def transcription_config(
    condition: str, models: Sequence[str], text: Sequence[Path], lm: Path | None, store: Path
) -> dict[str, Any]:
    """A pass for each model, or two for a recipe's, and their combination if there are several."""
    config = load_config(["recipe=transcribe", f"condition={condition}"])
    kinds = {model: _kind(model) for model in models or [config["passes"]["final"]["pretrained"]]}
    agenda = _kept(read_sentences(text), store) if text else None
    ngram, passes = lm and str(lm), dict[str, Any]()
    if len(trained := [model for model, kind in kinds.items() if kind == "recipe"]) > 1:
        raise MeetrecError("--model: at most one may be a recipe's; combine more in a system")
    if trained:
        folder = Path(trained[0]).expanduser().resolve()
        ngram = ngram or str(folder / "lm.npz")
        config["lexicon"]["path"] = str(folder / "lexicon.txt")
    elif "ctc" in kinds.values():
        ngram = ngram or (agenda and _every_word(store))
    elif lm:
        raise MeetrecError("--lm is for a CTC model or a recipe's; Whisper takes only --text")
    if ngram:
        config["lm"] = merged(config["lm"], _language(ngram, agenda))
    for number, (model, kind) in enumerate(kinds.items(), 1):
        if kind != "recipe":
            own = {"text": agenda} if kind == "whisper" else {"lm": "graph" if ngram else None}
            passes[f"{kind}{number}"] = {"pretrained": model, **own}
    members = list(passes)
    if trained:
        first, second = load_config(["recipe=transcribe", "system=two_pass"])["passes"].values()
        supervision = members[0] if members else "first"
        passes["first"] = first | {"model": str(folder)}
        passes["adapted"] = second | {"model": str(folder), "supervision": supervision}
        members.append("adapted")
    passes["final"] = {"combine": members} if len(members) > 1 else passes.pop(members[0])
    return config | {"passes": passes}


def plan_transcription(config: dict[str, Any], recording: Job) -> PlannedPass:
    data = _RecordingPlan(config, recording)
    models = ModelPlan(config, data, LanguagePlan(config, data))
    (condition,) = data.conditions
    return PassPlan(config, models, condition, "auto").planned("final", SUBSET)

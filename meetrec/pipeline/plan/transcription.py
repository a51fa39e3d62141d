"""The system of `meetrec transcribe`: conf/recipe/transcribe.yaml, with the user's models in it."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_lines
from meetrec.formats.transcripts.passage import MAX_CHARACTERS
from meetrec.formats.transcripts.reader import read_passages
from meetrec.lexicon.lexicon import cmu_lexicon
from meetrec.lexicon.normalize import normalize
from meetrec.pipeline.config import load_config
from meetrec.pipeline.model_folder import check_self_contained
from meetrec.pipeline.options import merged
from meetrec.pipeline.plan.data import DataPlan, TestSet
from meetrec.pipeline.plan.language import LanguagePlan
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.passes import PassPlan
from meetrec.pipeline.plan.pretrained import find_model
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.saved_passes import has_passes
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.recording import SUBSET

MAX_TEXT_CHARACTERS = MAX_CHARACTERS  # of all files together
_TEXT_SHARE = 0.2  # of the LM: an agenda is never the whole of what is said


class _RecordingPlan(DataPlan):
    def __init__(self, config: dict[str, Any], recording: Job) -> None:
        super().__init__(config | {"corpus": {"name": "stm"}, "tune_on": None})
        self._recording = recording

    @cached_property
    def _prepared(self) -> Job:
        return self._recording

    def transcribed(self, names: Iterable[str]) -> list[Job]:
        return []

    def test_set(self, subset: str, condition: str, segmentation: str) -> TestSet:
        segments = super().test_set(subset, condition, segmentation).segments
        return TestSet(subset, condition, segmentation, segments, None)


class _SegmentsPlan(_RecordingPlan):
    def test_set(self, subset: str, condition: str, segmentation: str) -> TestSet:
        return TestSet(subset, condition, segmentation, self._recording, None)


def kept_file(lines: list[str], store: Path) -> str:
    """A file named by its content and written once, so that a rerun finds its steps again."""
    digest = hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]
    if not (file := store / f"text-{digest}.txt").exists():
        write_lines(file, lines)
    return str(file)


def read_sentences(files: Sequence[Path]) -> list[str]:
    sentences, size = list[str](), 0
    for file in files:
        before = len(sentences)
        passages = read_passages(file, agenda=True)
        if (size := size + sum(len(each.text) for each in passages)) > MAX_TEXT_CHARACTERS:
            raise MeetrecError(f"{file}: over {MAX_TEXT_CHARACTERS:,} characters of text")
        for line in (" ".join(each.text.split("\n")).strip() for each in passages):
            sentences += filter(normalize, re.split(r"(?<=[^\W\d_]{3}[.?!])\s+", line))
        if len(sentences) == before:
            raise MeetrecError(f"{file}: there are no words")
    return sentences


def _every_word(store: Path) -> str:
    """An LM that finds all words of CMUdict equally likely, in ARPA's form."""
    rows = [f"-5 {word}" for word in sorted(cmu_lexicon())] + ["-99 <s>", "-1 </s>"]
    return kept_file(["\\data\\", f"ngram 1={len(rows)}", "\\1-grams:", *rows, "\\end\\"], store)


def _language(lm: str, text: str | None) -> dict[str, Any]:
    if text is None:
        return {"path": lm}
    agenda = {"make": "ngram", "order": 3, "sources": ["text"]}
    weights = [1 - _TEXT_SHARE, _TEXT_SHARE]
    graph = {"like": None, "make": "mix", "of": ["given", "agenda"], "weights": weights}
    return {"path": lm, "text": text, "heldout": text, "models": {"agenda": agenda, "graph": graph}}


def kind_of(model: str) -> str:
    """`whisper`, `ctc`, `recipe`, or `finetuned` for a CTC model that a recipe has trained."""
    if has_passes(folder := Path(model).expanduser()):
        return "recipe" if (folder / "model.npz").exists() else "finetuned"
    return find_model(model, "--model")[1]


@cache
def default_model() -> str:
    return load_config(["recipe=transcribe"])["passes"]["final"]["pretrained"]


def transcription_config(
    condition: str,
    models: Sequence[str],
    text: Sequence[Path],
    lm: Path | None,
    store: Path,
    always_adapt: bool = True,
    whisper: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """A pass for each model, and their combination if there are several.

    `whisper` has more options for the Whisper models' passes.
    """
    config = load_config(["recipe=transcribe", f"condition={condition}"])
    kinds = {model: kind_of(model) for model in models or [default_model()]}
    agenda = kept_file(read_sentences(text), store) if text else None
    if len(trained := [model for model, kind in kinds.items() if kind == "recipe"]) > 1:
        raise MeetrecError("--model: at most one may be a recipe's; combine more in a system")
    finetuned = [model for model, kind in kinds.items() if kind == "finetuned"]
    folders = {model: Path(model).expanduser().resolve() for model in (*trained, *finetuned)}
    ngram, passes = lm and str(lm), dict[str, Any]()
    if folders:
        first, *_ = folders.values()
        check_self_contained(first, with_lm=not lm)
        ngram = ngram or str(first / "lm.npz")
        config["lexicon"]["path"] = str(first / "lexicon.txt") if trained else None
    elif "ctc" in kinds.values():
        ngram = ngram or (agenda and _every_word(store))
    elif lm:
        raise MeetrecError("--lm is for a CTC model or a recipe's; Whisper takes only --text")
    if ngram:
        config["lm"] = merged(config["lm"], _language(ngram, agenda))
    other_lm = "graph" if lm or text else None
    for number, (model, kind) in enumerate(kinds.items(), 1):
        if kind == "finetuned":
            passes[f"ctc{number}"] = {"folder": str(folders[model]), "lm": other_lm}
        elif kind != "recipe":
            with_lm = {"lm": "graph" if ngram else None}
            own = {"text": agenda, **(whisper or {})} if kind == "whisper" else with_lm
            passes[f"{kind}{number}"] = {"pretrained": model, **own}
    for model in trained:
        adaptation = {"supervision": list(passes)[:1], "always_adapt": always_adapt}
        passes["recipe"] = {"folder": str(folders[model]), "lm": other_lm, **adaptation}
    members = list(passes)
    passes["final"] = {"combine": members} if len(members) > 1 else passes.pop(members[0])
    return config | {"passes": passes}


def _final_pass(config: dict[str, Any], data: DataPlan, segmentation: str) -> PlannedPass:
    models = ModelPlan(config, data, LanguagePlan(config, data))
    (condition,) = data.conditions
    return PassPlan(config, models, condition, segmentation).planned("final", SUBSET)


def plan_transcription(config: dict[str, Any], recording: Job) -> PlannedPass:
    return _final_pass(config, _RecordingPlan(config, recording), "auto")


def plan_given_segments(config: dict[str, Any], segments: Job) -> PlannedPass:
    """The same passes with no front end, as `meetrec decode` runs them."""
    return _final_pass(config, _SegmentsPlan(config, segments), "ref")

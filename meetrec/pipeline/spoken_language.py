"""The language of a meeting, and which of the user's models can write it."""

import logging
import string
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from meetrec.errors import MeetrecError, warn_once
from meetrec.formats.files import read_json
from meetrec.frontend.speaker_models import probe_hub
from meetrec.lexicon.lexicon import cmu_lexicon, read_lexicon
from meetrec.neural.options import Hardware
from meetrec.pipeline.local_run import Run
from meetrec.pipeline.options import build, folder_or_hub_name
from meetrec.pipeline.plan.transcription import kind_of
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps.whisper import LANGUAGES, detect_language
from meetrec.pipeline.store import Store
from meetrec.pretrained import hub
from meetrec.pretrained.ctc import Alphabet
from meetrec.pretrained.languages import ENGLISH, NAMES, choose_language

DETECTOR = "openai/whisper-tiny"  # where none of the user's models can tell the language
_MIN_PROBABILITY = 0.5  # a less probable language gets a warning
# These use only English's letters, so a CTC model is trusted with them if --language names one.
_PLAIN_LETTERS = frozenset({"id", "jw", "la", "ms", "nl", "sn", "so", "su", "sw", "tl", "uz"})
_log = logging.getLogger(__name__)


def _found(model: str) -> str | Path:
    found = folder_or_hub_name(model, "--model")
    return found.path if isinstance(found, Source) else found


def is_multilingual(model: str) -> bool:
    """Whether it is a Whisper model that can be told the language, and can translate."""
    return kind_of(model) == "whisper" and hub.is_multilingual_whisper(_found(model))


def can_write(model: str, language: str, is_given: bool) -> bool:
    """False if the language is another than English, and the model knows only English.

    A recipe's model is judged by its lexicon, and a CTC model by its letters.
    """
    if language == ENGLISH or (kind := kind_of(model)) == "whisper":
        return language == ENGLISH or is_multilingual(model)
    if kind == "recipe":
        words, english = read_lexicon(Path(model).expanduser() / "lexicon.txt"), cmu_lexicon()
        return sum(word.upper() not in english for word in words) > len(words) / 2
    letters = filter(str.isalpha, "".join(Alphabet.load(hub.model_files(_found(model))).ids))
    return not set(letters) <= set(string.ascii_uppercase) or (
        is_given and language in _PLAIN_LETTERS
    )


def models_for(language: str, models: Sequence[str], translate: bool, is_given: bool) -> list[str]:
    """Those that can take this language, which is not English.

    With none, a language that was only detected is no reason to stop, since it may be wrong.
    """
    name = NAMES[language]
    fit = [
        m for m in models if (is_multilingual(m) if translate else can_write(m, language, is_given))
    ]
    if not (unfit := [model for model in models if model not in fit]):
        return fit
    lack = "cannot translate" if translate else f"know{'s' * (len(unfit) == 1)} only English"
    cause = f"{' and '.join(unfit)} {lack}"
    remedy = "a multilingual model, such as --model openai/whisper-small"
    if fit:
        _log.warning("%s, so the %s goes only to %s", cause, name, " and ".join(fit))
    elif not is_given:
        advice = f"Use {remedy}. If the speech is English after all, --language en says so"
        _log.warning("%s, so its transcript of %s will be wrong. %s", cause, name, advice)
    else:
        raise MeetrecError(f"{cause}; {name} needs {remedy}")
    return fit


@cache
def _fallback_detector() -> str | None:
    """A recogniser that needs neither the hub nor the `pretrained` extra still runs without."""
    try:
        hub.require("transformers", "ctranslate2")
        with hub.loading(DETECTOR):
            if not hub.is_cached(DETECTOR):
                from huggingface_hub import hf_hub_url

                probe_hub(hf_hub_url(DETECTOR, "config.json"))
                _log.info("downloading %s, to check the language", DETECTOR)
                hub.model_files(DETECTOR)
    except MeetrecError as error:
        warn_once(f"the language is not checked, unless --language gives it: {error}")
        return None
    return DETECTOR


def detect(segments: Job, models: Sequence[str], device: str, store: Store, run: Run) -> str | None:
    """By the first multilingual model, or else by whisper-tiny. None if there is no speech, or no
    model to ask."""
    own = next(filter(is_multilingual, models), None)
    if not (detector := own or _fallback_detector()):
        return None
    job = detect_language(
        "language",
        segments=segments,
        model=folder_or_hub_name(detector, "--model"),
        decodes=bool(own),
        hardware=build(Hardware, {"device": device}, "--device") if own else None,
    )
    run([job])
    if not (windows := read_json(store.path(job) / LANGUAGES)):
        return None
    found = choose_language(windows)
    name, sure = NAMES[found.language], f"{found.probability:.0%} sure"
    if found.probability < _MIN_PROBABILITY:
        _log.warning(
            "the language is doubtful; it is taken as %s (%s). --language sets it", name, sure
        )
    elif found.language != ENGLISH:  # said now, so that a long run can be stopped if it is wrong
        _log.info("the language is %s (%s); --language sets another", name, sure)
    if found.others:
        others = " and ".join(NAMES[code] for code in found.others)
        _log.warning("some of the speech is in %s, but all of it is taken as %s", others, name)
    return found.language

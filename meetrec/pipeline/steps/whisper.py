"""A Whisper pass: decode whole channels, then assign the words to the segments by time.

A speaker change therefore never cuts a word or its context, and overlap is decoded only once.
With `per_speaker`, each speaker of a channel is decoded alone instead.
The names `hear_windows` and `hearings` (decodings) are part of the steps' identities, so they stay.
"""

import re
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from meetrec.allocator import keep_freed_memory
from meetrec.formats.audio import read_audio
from meetrec.formats.files import read_json, write_json
from meetrec.formats.text import read_lines
from meetrec.lattice.one_best import TimedWord, one_best_archive
from meetrec.lexicon.other_languages import scoring_words
from meetrec.neural.options import Hardware
from meetrec.pipeline.data import Utterance, same_shards
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.lattices import LATTICES
from meetrec.pipeline.placing import opened_once, run_placed
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.whisper_decodings import (
    all_words,
    by_channel,
    by_speaker,
    decoded_words,
    kept_words,
    mark_repeats,
    pieces_to_decode,
    speakers_of,
    turn_spans,
)
from meetrec.placement import Placement
from meetrec.pretrained.attribution import nearest_turn, sentences
from meetrec.pretrained.hub import RATE, model_files
from meetrec.pretrained.whisper import Whisper, WhisperOptions
from meetrec.pretrained.whisper_conversion import convert, converted_folder
from meetrec.pretrained.windows import WINDOW_SECONDS, Piece, pack, window_samples
from meetrec.pretrained.words import WrittenWord

WRITTEN = "written.json"  # by recording: (speaker, words) of each sentence, with punctuation
LANGUAGES = "languages.json"  # of each window: its seconds, and each language's probability
_LANGUAGE_WINDOWS = 8
_BATCH = 2  # windows in a task. Four are little faster, and can take a worker to 1.9 GB
_GPU_TASKS = 4  # at once
_TERM = re.compile(r"[^\W\d_](?:[\w'-]{0,38}\w)")


def _load_whisper(folder: Path, placement: Placement) -> Whisper:
    if placement.gpu is None:
        keep_freed_memory(huge_tensors=True)  # whisper-small's attention weights take 108 MB
    return Whisper(folder, placement)


_open_model = opened_once(_load_whisper)
# One that only detects must not displace the recogniser.
_open_detector = opened_once(_load_whisper)
_converting = threading.Lock()  # steps run side by side, and each would start its own torch


def read_piece(piece: Piece) -> np.ndarray:
    return read_audio(piece.audio, RATE, piece.channel, piece.start, piece.end)


def _decode_windows(
    tasks: list[tuple[Path, list[list[Piece]]]],
    placement: Placement,
    model: Path,
    options: WhisperOptions,
    text: Path | None,
) -> None:
    engine, prompt = _open_model(model, placement), ""
    if text:
        prompt = engine.glossary(w for _, line in read_lines(text) for w in _TERM.findall(line))
    samples = [window_samples(each, read_piece) for _, windows in tasks for each in windows]
    decoded = iter(engine(samples, options, prompt))
    for file, windows in tasks:
        write_json(file, [next(decoded) for _ in windows])


def _converted(context: Context, model: str | Path) -> Path:
    folder = converted_folder(files := model_files(model))
    with _converting:
        if not folder.is_dir():
            context.say(f"converting {model} to 8 bits, once, into {folder}")
            # A separate process, so that torch's memory is freed afterwards.
            with closing(LocalExecutor(1)) as executor:
                executor.sum(convert, [(files,)])
    return folder


def _detect(
    tasks: list[tuple[Path, list[Piece]]], placement: Placement, model: Path, decodes: bool
) -> None:
    engine = (_open_model if decodes else _open_detector)(model, placement)
    for file, window in tasks:
        seconds = sum(piece.duration for piece in window)
        write_json(
            file, [seconds, engine.language_probabilities(window_samples(window, read_piece))]
        )


@step(version=1, parallel=True)
def detect_language(
    context: Context,
    segments: Path,
    model: str | Path,
    decodes: bool,
    hardware: Hardware | None = None,
) -> None:
    """Language identification, in windows of speech that are spread over all times and channels.

    `decodes` says that a pass will use the same model.
    """
    groups = pieces_to_decode(segments, [], overlaps=False)
    windows = pack([piece for group in groups for _, piece in group], read_piece)
    if len(windows) > 1 and sum(piece.duration for piece in windows[-1]) < WINDOW_SECONDS / 2:
        windows.pop()  # it would cost as much as a full one, and tell less
    count = min(len(windows), _LANGUAGE_WINDOWS)
    chosen = [int((number + 0.5) * len(windows) / count) for number in range(count)]
    tasks = {(file := context.scratch / f"{n}.json"): (file, windows[n]) for n in chosen}
    if tasks:
        folder = _converted(context, model)
        run_placed(context, hardware, _detect, tasks, folder, decodes, at_once=_LANGUAGE_WINDOWS)
    write_json(context.out / LANGUAGES, [read_json(file) for file in tasks])


@step(version=2, parallel=True)
def hear_windows(
    context: Context,
    segments: Path,
    model: str | Path,
    options: WhisperOptions,
    text: Path | None,
    after: list[Path] | None = None,
    overlaps: bool | None = None,
    hardware: Hardware | None = None,
    per_speaker: bool | None = None,
) -> None:
    """Decode windows of speech. With `after`, only the gaps or `overlaps` that those left."""
    windows, spans = [], []
    for group in pieces_to_decode(segments, after or [], bool(overlaps), bool(per_speaker)):
        # A channel is named by one of its utterances, since the store may be moved.
        names = {piece[:2]: utterance.id for utterance, piece in group}
        for window in pack([piece for _, piece in group], read_piece):
            windows.append(window)
            spans.append([(names[piece[:2]], piece.start, piece.end) for piece in window])
    firsts = range(0, len(windows), _BATCH)
    tasks = [(context.scratch / f"{n}.json", windows[n : n + _BATCH]) for n in firsts]
    if missing := [task for task in tasks if not task[0].exists()]:
        if len(missing) < len(tasks):
            context.say(f"resuming, with {len(missing)} of {len(tasks)} batches to go")
        files, shared = {t[0]: t for t in tasks}, (_converted(context, model), options, text)
        run_placed(context, hardware, _decode_windows, files, *shared, at_once=_GPU_TASKS)
    decoded = [each for file, _ in tasks for each in read_json(file)]
    write_json(context.out / "windows.json", list(zip(spans, decoded, strict=True)))


def spoken_words(
    utterance: Utterance, words: Sequence[WrittenWord], language: str | None = None
) -> Iterator[TimedWord]:
    """Normalised as the lexicons spell words, with times from the utterance's start."""
    for word in words:
        parts = scoring_words(word.text, language)
        span = np.clip(np.array([word.start, word.end]) - utterance.start, 0, utterance.duration)
        times = np.linspace(span[0], span[1], len(parts) + 1).tolist()
        yield from zip(parts, times, times[1:], [word.confidence] * len(parts), strict=False)


def _in_meeting(word: WrittenWord, utterance: Utterance) -> WrittenWord:
    shift = utterance.start - utterance.offset
    return word._replace(start=word.start + shift, end=word.end + shift)


@step(version=3)
def attribute_words(
    context: Context,
    segments: Path,
    hearings: list[Path],
    overlaps: Path | None = None,
    language: str | None = None,
    per_speaker: bool | None = None,
) -> None:
    """The words of `overlaps` belong to the speakers for whom they were decoded.

    `language` is that of the words, unless they are English.
    """
    decoded = all_words(hearings, segments, bool(per_speaker))
    overlapped = decoded_words(overlaps, segments) if overlaps else {}
    dropped, by_utterance, written = [], defaultdict(list), defaultdict[str, list](list)
    for channel, turns in by_channel(segments, bool(per_speaker)).items():
        words, more = (
            kept_words(decoded[channel]),
            mark_repeats(overlapped.get(channel, []), decoded[channel]),
        )
        found = list(sentences(words, speakers_of(words, turns)))
        more_kept = [word for word in more if not word.drop_reason]
        found += sentences([w.written for w in more_kept], [w.source.speaker for w in more_kept])
        turns_of = by_speaker(turns)
        spans_of = {speaker: turn_spans(own) for speaker, own in turns_of.items()}
        for speaker, sentence in found:
            for word in sentence:
                turn = turns_of[speaker][nearest_turn(word, spans_of[speaker])]
                by_utterance[turn.id].append(_in_meeting(word, turn))
            timed = [_in_meeting(word, turns[0]) for word in sentence]
            written[turns[0].recording].append((speaker, timed))
        for word, source, reason in (*decoded[channel], *more):
            if reason:
                time = _in_meeting(word, source).start
                dropped.append(f"{source.recording}\t{time:.2f}\t{word.text}\t{reason}")
    for own in by_utterance.values():
        own.sort(key=lambda word: word.start)
    write_json(context.out / WRITTEN, written)
    context.list_in("dropped.tsv", dropped, f"dropped {len(dropped):,} words as hallucinations")
    for shard in same_shards(segments, context.out):
        archive = one_best_archive(
            {u.id: spoken_words(u, by_utterance[u.id], language) for u in shard.utterances}
        )
        archive.save(shard.file(LATTICES, context.out))

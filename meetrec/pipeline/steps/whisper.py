"""A Whisper pass. It listens to whole channels, and its words then go to the segments by time.

So a change of speaker never cuts a word or its context, and overlapping turns are heard once.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from meetrec.formats.audio import read_audio
from meetrec.formats.files import read_json, write_json
from meetrec.formats.text import read_lines
from meetrec.lattice.chain import TimedWord, chain_archive
from meetrec.lexicon.normalize import normalize
from meetrec.neural.options import Hardware
from meetrec.pipeline.data import Utterance, same_shards, utterances_of
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.lattices import LATTICES
from meetrec.pipeline.placing import opened_once, run_placed
from meetrec.pipeline.step import Context, step
from meetrec.placement import Placement
from meetrec.pretrained import whisper
from meetrec.pretrained.attribution import attribute, sentences
from meetrec.pretrained.guards import inventions
from meetrec.pretrained.hub import RATE, model_files
from meetrec.pretrained.whisper import Heard, Whisper, WhisperOptions, WrittenWord
from meetrec.pretrained.windows import Piece, locate, merge_pieces, pack, window_samples

WRITTEN = "written.json"  # by recording: (speaker, words) of each sentence, with punctuation
_BATCH = 2  # windows in a task. Four are little faster, and can take a worker to 1.9 GB
_GPU_TASKS = 4  # at once
_KEPT_PAUSE = 0.5  # seconds; a longer one between two turns is cut out
_SKIPPED = 4.0  # seconds of a turn with no word, which get a second hearing
_MARGIN = 0.5  # seconds; less than this beside a word is only the padding of its turn
_TERM = re.compile(r"[^\W\d_](?:[\w'-]{0,38}\w)")

Channel = tuple[str, int | None]
_open_model = opened_once(Whisper)


def _read(piece: Piece) -> np.ndarray:
    return read_audio(piece.audio, RATE, piece.channel, piece.start, piece.end)


def _piece(utterance: Utterance) -> Piece:
    end = utterance.offset + utterance.duration
    return Piece(utterance.audio, utterance.channel, utterance.offset, end)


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
    samples = [window_samples(each, _read) for _, windows in tasks for each in windows]
    heard = iter(engine(samples, options, prompt))
    for file, windows in tasks:
        write_json(file, [next(heard) for _ in windows])


def _converted(context: Context, model: str | Path) -> Path:
    folder = whisper.converted_folder(files := model_files(model))
    if not folder.is_dir():
        context.say(f"converting {model} to 8 bits, once, into {folder}")
        executor = LocalExecutor(1)  # of its own, so that torch and the weights leave memory again
        try:
            executor.sum(whisper.convert, [(files,)])
        finally:
            executor.close()
    return folder


def _heard_words(folder: Path, segments: Path) -> Iterator[tuple[Channel, WrittenWord, str | None]]:
    """Each word in the time of its file, with the reason to drop it if there is one."""
    utterances = {utterance.id: utterance for utterance in utterances_of(segments)}
    for spans, (rows, no_speech) in read_json(folder / "windows.json"):
        window = [_piece(utterances[name])._replace(start=a, end=b) for name, a, b in spans]
        heard = Heard([WrittenWord(*row) for row in rows], no_speech)
        for word, reason in zip(heard.words, inventions(heard), strict=True):
            audio, channel, start, end = locate(window, word.start, word.end)
            yield (audio, channel), word._replace(start=start, end=end), reason


def _skipped(pieces: Sequence[Piece], earlier: Path, segments: Path) -> Iterator[Piece]:
    """The long stretches for which an earlier hearing gave no word, or only a loop.

    One may run over several pieces, since Whisper hears those joined.
    """
    spans = defaultdict(list)
    for channel, word, reason in _heard_words(earlier, segments):
        if reason in (None, "no speech"):
            spans[channel].append((word.start, word.end))
    for channel, own in groupby(pieces, lambda piece: piece[:2]):
        runs: list[list[Piece]] = [[]]
        for piece in own:
            time = piece.start
            for start, end in sorted(s for s in spans[channel] if s[1] > time and s[0] < piece.end):
                runs[-1].append(piece._replace(start=time, end=max(start, time)))
                runs.append([])
                time = max(time, end)
            runs[-1].append(piece._replace(start=time))
        for run in runs:
            long = [piece for piece in run if piece.duration >= _MARGIN]
            if sum(piece.duration for piece in long) >= _SKIPPED:
                yield from long


@step(version=1, parallel=True)
def hear_windows(
    context: Context,
    segments: Path,
    model: str | Path,
    options: WhisperOptions,
    text: Path | None,
    after: Path | None = None,
    hardware: Hardware | None = None,
) -> None:
    """`after` is an earlier hearing, of which only the gaps are heard again."""
    utterances = utterances_of(segments)
    on_channel = Counter(_piece(each)[:2] for each in utterances)
    named = {_piece(each)[:2]: each for each in utterances}
    pieces = merge_pieces(map(_piece, utterances), _KEPT_PAUSE)
    groups = defaultdict(list)
    for piece in _skipped(pieces, after, segments) if after else pieces:
        # A corpus with a file for each utterance would waste windows, so there a speaker's share.
        alone = on_channel[piece[:2]] == 1
        groups[named[piece[:2]].cluster if alone else piece[:2]].append(piece)
    windows = [window for group in groups.values() for window in pack(group, _read)]
    firsts = range(0, len(windows), _BATCH)
    tasks = [(context.scratch / f"{n}.json", windows[n : n + _BATCH]) for n in firsts]
    if missing := [task for task in tasks if not task[0].exists()]:
        if len(missing) < len(tasks):
            context.say(f"resuming, with {len(missing)} of {len(tasks)} batches to go")
        files, shared = {t[0]: t for t in tasks}, (_converted(context, model), options, text)
        run_placed(context, hardware, _decode_windows, files, *shared, at_once=_GPU_TASKS)
    # A channel is named by one of its utterances, since the store may be moved.
    spans = [[(named[p[:2]].id, p.start, p.end) for p in window] for window in windows]
    heard = [each for file, _ in tasks for each in read_json(file)]
    write_json(context.out / "windows.json", list(zip(spans, heard, strict=True)))


def spoken_words(utterance: Utterance, words: Sequence[WrittenWord]) -> Iterator[TimedWord]:
    """As the lexicons spell them, and in the utterance's time."""
    for word in words:
        parts = normalize(word.text)
        span = np.clip(np.array([word.start, word.end]) - utterance.start, 0, utterance.duration)
        times = np.linspace(span[0], span[1], len(parts) + 1).tolist()
        yield from zip(parts, times, times[1:], [word.confidence] * len(parts), strict=False)


@step(version=2)
def attribute_words(context: Context, segments: Path, hearings: list[Path]) -> None:
    kept, dropped, turns = defaultdict(list), [], defaultdict(list)
    for utterance in utterances_of(segments):
        turns[_piece(utterance)[:2]].append(utterance)
    for hearing in hearings:
        for channel, word, reason in _heard_words(hearing, segments):
            if reason:
                first = turns[channel][0]
                time = word.start + first.start - first.offset
                dropped.append(f"{first.recording}\t{time:.2f}\t{word.text}\t{reason}")
            else:
                kept[channel].append(word)
    by_utterance = defaultdict(list)
    written: dict[str, list] = defaultdict(list)
    for channel, words in kept.items():
        own = turns[channel]
        shift = own[0].start - own[0].offset
        words = [w._replace(start=w.start + shift, end=w.end + shift) for w in words]
        words.sort(key=lambda word: word.start)
        spans = np.array([(each.start, each.end) for each in own])
        for word, owner in zip(words, attribute(words, spans), strict=True):
            by_utterance[own[owner].id].append(word)
        written[own[0].recording] += sentences(words, spans, [each.speaker for each in own])
    write_json(context.out / WRITTEN, written)
    context.list_in("dropped.tsv", dropped, f"dropped {len(dropped):,} words as invented")
    for shard in same_shards(segments, context.out):
        archive = chain_archive(
            {u.id: spoken_words(u, by_utterance[u.id]) for u in shard.utterances}
        )
        archive.save(shard.file(LATTICES, context.out))

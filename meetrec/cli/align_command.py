"""meetrec align: a time for every word of a transcript, which need not be exact."""

import argparse
import logging
from pathlib import Path

from meetrec.errors import MeetrecError

_DOUBTFUL_SHARE = 0.6  # of the words; another recording's transcript gets about a third


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", type=Path, metavar="AUDIO")
    add("transcript", type=Path, metavar="TRANSCRIPT", help="plain text, SRT, WebVTT or STM")
    add("--model", required=True, type=Path, help="a model folder, such as exp/NAME/models/sat")
    add(
        "--out",
        required=True,
        action="append",
        type=Path,
        help="a .ctm or a .TextGrid file; may be given twice",
    )
    add("--repair", action="store_true", help="write what was heard, not the transcript's words")
    add("--lexicon", type=Path, help="pronunciations to use before the model's own")
    add("--channel", type=int, help="counted from 0 (default: the mean of all)")
    add("--name", help="the recording id (default: from the audio file's name)")


def run(args: argparse.Namespace) -> None:
    from meetrec.formats.outputs import user_outputs

    for out in args.out:
        if out.suffix.lower() not in (".ctm", ".textgrid"):
            raise MeetrecError(f"--out {out}: the name must end in .ctm or .TextGrid")
    with user_outputs(set(args.out), [args.audio, args.transcript], also_read=[args.lexicon]):
        _align(args)


def _align(args: argparse.Namespace) -> None:
    from meetrec.captions.flexible import DISFLUENCIES, FlexibleOptions
    from meetrec.captions.recording import align_recording, every_word, recording_features
    from meetrec.captions.transcript import pronounce, read_transcript
    from meetrec.formats.audio import open_channels
    from meetrec.formats.ctm import CtmWord, write_ctm
    from meetrec.formats.names import meeting_id
    from meetrec.formats.textgrid import write_textgrid
    from meetrec.lexicon.lexicon import read_lexicon
    from meetrec.pipeline.model_folder import load_model
    from meetrec.pipeline.steps.lexicon import load_lexicon, model_vocabulary

    name = meeting_id([args.audio], args.name)
    model, words = load_model(args.model), read_transcript(args.transcript)
    source = args.audio if args.channel is None else (args.audio, args.channel)
    audio = open_channels([source], model.features.sample_rate)
    lexicon = load_lexicon(args.model) if (args.model / "lexicon.txt").exists() else {}
    lexicon |= read_lexicon(args.lexicon) if args.lexicon else {}
    wanted = [*words, *(word for word in DISFLUENCIES if word in lexicon)]
    vocabulary = model_vocabulary(pronounce(wanted, lexicon, model.hmm.phones), model.hmm.phones)
    stored = recording_features(audio, model.features)
    heard = align_recording(stored, words, model, vocabulary, FlexibleOptions())
    timed = every_word(words, heard.words, heard.frames)

    step = model.features.frame_seconds
    repaired = [(w.word, w.start, w.end, w.position is not None) for w in heard.words]
    chosen = repaired if args.repair else timed
    tiers = {"words": chosen, "heard": repaired, "phones": heard.phones}
    for out in args.out:
        if out.suffix.lower() == ".ctm":
            rows = (
                CtmWord(name, "1", start * step, (end - start) * step, word, float(found))
                for word, start, end, found in chosen
            )
            write_ctm(out, rows)
        else:
            intervals = {
                tier: [(round(a * step, 9), round(b * step, 9), label) for label, a, b, _ in own]
                for tier, own in tiers.items()
            }
            write_textgrid(out, intervals, audio.shape[1] / audio.rate)
    found, log = sum(word.found for word in timed), logging.getLogger(__name__)
    others = len(heard.words) - found
    log.info(f"{name}: found {found:,} of {len(words):,} words, and {others:,} other sounds")
    if found < _DOUBTFUL_SHARE * len(words):
        log.warning(f"{name}: that is few; is {args.transcript} the transcript of this audio?")

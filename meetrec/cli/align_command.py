"""meetrec align: a time for every word of a transcript, which need not be exact."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from meetrec.cli.channel_arguments import add_track_argument
from meetrec.errors import MeetrecError

if TYPE_CHECKING:
    from meetrec.captions.transcript import Transcript

_DOUBTFUL_SHARE = 0.6  # of the words; another recording's transcript gets about a third


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", type=Path, metavar="AUDIO")
    add(
        "transcript",
        type=Path,
        metavar="TRANSCRIPT",
        help="text, subtitles, an export of Zoom or Teams, DOCX, PDF and more",
    )
    add("--model", required=True, type=Path, help="a model folder, such as exp/NAME/models/sat")
    add(
        "--out",
        required=True,
        action="append",
        type=Path,
        help="a .ctm, .TextGrid or .stm file, of which the last two have speakers; may be repeated",
    )
    add("--repair", action="store_true", help="write the spoken words, not the transcript's")
    add("--lexicon", type=Path, help="pronunciations to use before the model's own")
    add("--channel", type=int, help="counted from 0 (default: a mix of those with speech)")
    add_track_argument(parser)
    add("--name", help="the recording id (default: from the audio file's name)")


def run(args: argparse.Namespace) -> None:
    from meetrec.captions.transcript import load_transcript
    from meetrec.formats.audio import audio_info
    from meetrec.formats.outputs import user_outputs

    for out in args.out:
        if out.suffix.lower() not in (".ctm", ".textgrid", ".stm"):
            raise MeetrecError(f"--out {out}: the name must end in .ctm or .TextGrid, or in .stm")
    inputs, part = [args.audio, args.transcript], (args.track, args.channel)
    with user_outputs(set(args.out), inputs, also_read=[args.lexicon], part=part):
        # First, so that a wrong file is refused before the aligner and the model are loaded.
        _align(args, load_transcript(args.transcript, audio_info(args.audio).duration))


def _align(args: argparse.Namespace, transcript: "Transcript") -> None:
    from meetrec.captions.flexible import DISFLUENCIES, FlexibleOptions
    from meetrec.captions.recording import align_recording, every_word, recording_features
    from meetrec.captions.transcript import pronounce
    from meetrec.captions.turns import aligned_turns
    from meetrec.formats.audio import open_channels, track_sources
    from meetrec.formats.ctm import CtmWord, write_ctm
    from meetrec.formats.names import meeting_id
    from meetrec.formats.stm import StmSegment, write_stm
    from meetrec.formats.textgrid import write_textgrid
    from meetrec.frontend.condition import choose_channels
    from meetrec.lexicon.lexicon import in_case_of, read_lexicon
    from meetrec.pipeline.model_folder import load_model
    from meetrec.pipeline.steps.lexicon import load_lexicon, model_vocabulary

    name = meeting_id([args.audio], args.name)
    model, words = load_model(args.model), transcript.words
    model.require_gaussians("meetrec align")
    sources, rate = track_sources([args.audio], args.track), model.features.sample_rate
    if args.channel is None:
        audio = choose_channels(sources, flags="--channel or --track picks one").mix(rate)
    elif args.track is None:
        audio = open_channels([(args.audio, args.channel)], rate)
    elif 0 <= args.channel < len(sources):
        audio = open_channels([sources[args.channel]], rate)
    else:
        raise MeetrecError(f"{args.audio}: track {args.track} has no channel {args.channel}")
    lexicon = load_lexicon(args.model) if (args.model / "lexicon.txt").exists() else {}
    own = read_lexicon(args.lexicon) if args.lexicon else {}
    lexicon = in_case_of(lexicon, model.hmm.phones.bases) | in_case_of(own, model.hmm.phones.bases)
    wanted = [*words, *(word for word in DISFLUENCIES if word in lexicon)]
    vocabulary = model_vocabulary(pronounce(wanted, lexicon, model.hmm.phones), model.hmm.phones)
    stored = recording_features(audio, model.features)
    aligned = align_recording(stored, words, model, vocabulary, FlexibleOptions())
    timed = every_word(words, aligned.words, aligned.frames)

    shift = model.features.frame_seconds
    repaired = [(w.word, w.start, w.end, w.position is not None) for w in aligned.words]
    chosen = repaired if args.repair else timed
    tiers: dict[str, list] = {"words": chosen, "heard": repaired, "phones": aligned.phones}
    positions = [w.position for w in aligned.words] if args.repair else range(len(words))
    turns = list(aligned_turns(chosen, positions, transcript.passage_of, transcript.speakers))
    if named := [(turn.speaker, turn.start, turn.end, True) for turn in turns if turn.speaker]:
        tiers["speakers"] = named
    for out in args.out:
        if out.suffix.lower() == ".ctm":
            rows = (
                CtmWord(name, "1", start * shift, (end - start) * shift, word, float(found))
                for word, start, end, found in chosen
            )
            write_ctm(out, rows)
        elif out.suffix.lower() == ".stm":
            segments = (
                StmSegment(name, "1", speaker or "unknown", start * shift, end * shift, text)
                for speaker, start, end, text in turns
            )
            write_stm(out, segments)
        else:
            intervals = {
                tier: [(round(a * shift, 9), round(b * shift, 9), label) for label, a, b, _ in own]
                for tier, own in tiers.items()
            }
            write_textgrid(out, intervals, audio.shape[1] / audio.rate)
    found, log = sum(word.found for word in timed), logging.getLogger(__name__)
    others = len(aligned.words) - found
    log.info(f"{name}: found {found:,} of {len(words):,} words, and {others:,} other sounds")
    if speakers := list(dict.fromkeys(filter(None, transcript.speakers))):
        log.info(f"{name}: speakers: {', '.join(speakers[:20])}{', ...' * (len(speakers) > 20)}")
    if found < _DOUBTFUL_SHARE * len(words):
        log.warning(f"{name}: that is few; is {args.transcript} the transcript of this audio?")

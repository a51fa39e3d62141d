"""Training sets with inexact transcripts: simulating them, and repairing them."""

import random
from dataclasses import dataclass, replace
from pathlib import Path

from meetrec.captions.flexible import (
    AlignedWord,
    FlexibleAligner,
    FlexibleOptions,
    extra_word_costs,
)
from meetrec.captions.simulation import corrupt
from meetrec.checks import check_range
from meetrec.formats.files import write_json
from meetrec.lexicon.normalize import UNKNOWN_WORD
from meetrec.pipeline.data import Shard, same_shards, shards_of, utterances_of
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.lexicon import load_vocabulary
from meetrec.pipeline.steps.sets import write_part


@dataclass(frozen=True)
class CorruptOptions:
    rate: float = 0.1  # the share of words that are deleted, substituted or inserted
    seed: int = 0

    def __post_init__(self) -> None:
        check_range("rate", self.rate, 0, 1)


@step(version=1)
def corrupt_transcripts(context: Context, segments: Path, options: CorruptOptions) -> None:
    pool = [word for each in utterances_of(segments) for word in each.text.split()]
    for shard in same_shards(segments, context.out):
        captioned = []
        for each in shard.utterances:
            rng = random.Random(f"{options.seed} {each.id}")
            words = corrupt(each.text.split(), options.rate, pool, rng)
            captioned.append(replace(each, text=" ".join(words)))
        shard.write(context.out, captioned)


@dataclass(frozen=True)
class RepairOptions(FlexibleOptions):
    max_rejects: float = 0.2  # an utterance with a greater share of rejects is left out

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("max_rejects", self.max_rejects, 0, 1)


def _align_shard(
    shard: Shard, folder: Path, lexicon: Path, extras: dict[str, float], options: RepairOptions
) -> dict[str, list[AlignedWord]]:
    model = load_model(folder)
    aligner = FlexibleAligner(model, load_vocabulary(lexicon, model.hmm.phones), extras, options)
    aligned = {}
    for _, members in shard.clusters():
        own = [(shard.frames[shard.rows(i)], shard.utterances[i].text.split()) for i in members]
        for index, alignment in zip(members, aligner.align_speaker(own), strict=True):
            aligned[shard.utterances[index].id] = alignment.words
    return aligned


@step(version=1, parallel=True)
def repair_transcripts(
    context: Context,
    segments: Path,
    features: Path,
    model: Path,
    lexicon: Path,
    options: RepairOptions,
) -> None:
    """`features` are those of `segments`, or of a parallel set. Rejects become the reject word."""
    whole = utterances_of(segments)
    vocabulary = load_vocabulary(lexicon, load_model(model).hmm.phones)
    text = (word for each in whole for word in each.text.split())
    extras = extra_word_costs(text, vocabulary, options.common_words)
    found = context.map(_align_shard, shards_of(features), model, lexicon, extras, options)
    aligned = {name: words for own in found for name, words in own.items()}
    kept, left_out, changes = [], [], []
    counts = dict.fromkeys(("words", "skipped", "inserted", "rejects"), 0)
    for each in whole:
        words, given = aligned.get(each.id, []), len(each.text.split())
        extra = [word.word for word in words if word.position is None]
        rejects, repaired = extra.count(UNKNOWN_WORD), " ".join(word.word for word in words)
        own = given, given - len(words) + len(extra), len(extra) - rejects, rejects
        counts = {key: counts[key] + count for key, count in zip(counts, own, strict=True)}
        if repaired != each.text:
            changes.append(f"{each.id}\t{each.text}\t{repaired}")
        if words and rejects <= options.max_rejects * len(words):
            kept.append(replace(each, text=repaired))
        else:
            left_out.append(f"{each.id} {'too many rejects' if words else 'no word was found'}")
    write_json(context.out / "counts.json", counts)
    summary = (
        "deleted {skipped:,} of {words:,} words, and inserted {inserted:,} words"
        " and {rejects:,} rejects"
    )
    context.list_in("changes.tsv", changes, summary.format(**counts))
    write_part(context, whole, kept, left_out)

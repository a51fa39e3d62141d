"""A small language of phones, and audio in which each phone is a tone."""

from contextlib import closing
from dataclasses import replace
from functools import cache, partial

import numpy as np
from toy_steps import die_once

from meetrec.chain.augment import Rooms
from meetrec.chain.batches import ChainExamples, Stream
from meetrec.chain.graphs import (
    Denominator,
    add_trigrams,
    count_trigrams,
    numerator,
    stack_numerators,
)
from meetrec.chain.options import ChainAugmentation, ChainSchedule
from meetrec.chain.topology import chain_hmm, pdf_classes
from meetrec.chain.training import train_chain
from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.mfcc import MfccOptions
from meetrec.features.transforms import Affine, normalize
from meetrec.hmm.phones import PhoneSet
from meetrec.neural.features import estimate_normalizer, moments
from meetrec.neural.inputs import band_energies
from meetrec.neural.network import ChainScorer, Network
from meetrec.neural.options import Architecture
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.ranks import train_on
from meetrec.pipeline.step import Context
from meetrec.train.tying import ContextStats, build_biphone_tree

PHONES = PhoneSet.from_phones("ABC")
SPOKEN = np.array([PHONES.ids[name] for name in ("SIL", "A_B", "B_I", "C_E")])
FEATURES = FeatureOptions(MfccOptions(sample_frequency=8000, num_mel_bins=12, num_ceps=12))
NOISY = ChainAugmentation(0.1, 0.05, 3, 0.3, 0.3, 0.3, 15, 30, 0.05, 0.05, 0.05)
SHORT = ChainSchedule(epochs=2, batch=5, chunk=20, augment=NOISY)


def random_phones(count, random, longest=12):
    """With their bounds. No phone follows itself."""
    kinds = np.cumsum(random.integers(1, len(SPOKEN), count)) % len(SPOKEN)
    return SPOKEN[kinds], np.append(0, np.cumsum(random.integers(3, longest + 1, count)))


@cache
def toy_hmm():
    """Its frames depend on the phone, on the one before it, and on the one after it."""
    random = np.random.default_rng(0)
    contexts = np.column_stack([random.choice(SPOKEN, (4000, 3)), random.integers(2, size=4000)])
    contexts[:, 0] = PHONES.first_variants[contexts[:, 0]]
    frames = (contexts + random.normal(0, 0.3, contexts.shape)).astype(np.float32)
    stats = ContextStats.gather(frames, contexts, PHONES)
    return chain_hmm(PHONES, build_biphone_tree(stats, PHONES, 14))


def toy_graphs(chunks, frames, seed=0, tolerance=4, count=60):
    """A denominator, and numerators of chunks from the phones that it counted."""
    random = np.random.default_rng(seed)
    phones, bounds = random_phones(count, random, longest=7)
    graph = Denominator.from_trigrams(count_trigrams(phones, np.diff(bounds), PHONES), toy_hmm())
    firsts = random.uniform(0, bounds[-1] - 3 * frames, chunks)
    times = firsts[:, None] + 3 * np.arange(-1, frames)
    path = *graph.path(phones, PHONES), bounds
    return graph, stack_numerators([numerator(graph, *path, each, tolerance) for each in times])


@cache
def toy_stream(seed, count=150):
    random = np.random.default_rng(seed)
    phones, bounds = random_phones(count, random)
    pitch = np.repeat(np.searchsorted(SPOKEN, phones) ** 2 / 25, 80 * np.diff(bounds))
    audio = 0.2 * np.sin(2 * np.pi * np.cumsum(pitch)) * (pitch > 0)
    audio += random.normal(0, 0.01, len(audio))
    frames = normalize(extract(np.pad(audio, (0, 120)), FEATURES))
    samples = (audio * 32767).astype(np.int16)
    return Stream(samples, samples, frames, phones, bounds)


def toy_task(kind="cnn_tdnnf", plugin=None, subsampling=3):
    """The first three arguments of `train_chain`."""
    streams, hmm = [toy_stream(0), toy_stream(1)], toy_hmm()
    classes, lengths = pdf_classes(hmm), tuple(len(each.frames) for each in streams)
    rooms = Rooms([np.array([0, 0.9, 0, 0.3, 0.3])], 1, FEATURES.sample_rate)
    examples = ChainExamples(lengths, toy_stream, FEATURES, PHONES, classes, rooms)
    sizes = {name: int(ids.max()) + 1 for name, ids in classes.items()}
    sizes["pdfs"] *= 2
    shape = Architecture(kind, 24, 8, 16, 2, 2, channels=4, plugin=plugin)
    bands = band_energies(FEATURES, 12, 12)
    counts = [count_trigrams(each.phones, np.diff(each.bounds), PHONES) for each in streams]
    trigrams = add_trigrams(*counts)
    normalizer = estimate_normalizer(moments(bands(streams[0].frames)))
    network = Network(shape, (), Affine.identity(12), sizes, {})
    scorer = ChainScorer(bands, normalizer, network, subsampling, trigrams)
    return scorer, examples, Denominator.from_trigrams(trigrams, hmm)


def train_toy(folder, fatal, hardware, **arguments):
    """With `fatal`, one process kills itself after the first checkpoint."""
    scorer, examples, graph = toy_task()

    def stream(number):
        if fatal and (folder / "checkpoint.npz").exists():
            die_once(folder / "died")
        return examples.stream(number)

    own = replace(examples, stream=stream)
    return train_chain(scorer, own, graph, SHORT, hardware, **arguments)


def train_toy_on_workers(folder, hardware, fatal=False):
    with closing(LocalExecutor(1)) as executor:
        context = Context("toy", folder, folder, folder, executor)
        train = partial(train_toy, folder, fatal, hardware)
        return train_on(context, hardware, folder / "checkpoint.npz", train)

"""Clustering and stitching, on made-up embeddings and segmentations."""

import numpy as np
import pytest

from meetrec.segment import voice_clusters
from meetrec.segment.activity import decide, speaker_activity, tidy_turns
from meetrec.segment.local_speakers import LocalSpeakers
from meetrec.segment.mask_overlap import refine_by_masks
from meetrec.segment.spans import fill_spans, find_spans
from meetrec.segment.subsegments import Subsegments, cut_subsegments
from meetrec.segment.vectors import unit
from meetrec.segment.voice_clusters import CLUSTERINGS, find_centroids

SIZE, WINDOW, TURN = 192, 1000, 600


def meeting(speakers, rounds=3, one_slot=False):
    """The truth [speakers, frames] of turns in rotation, and what the networks would make of it."""
    rng = np.random.default_rng(speakers)
    frames = max(TURN * speakers * rounds, WINDOW)
    who = np.arange(frames) // TURN % speakers
    truth = (who == np.arange(speakers)[:, None]) & (np.arange(frames) % TURN > 30)
    starts = np.arange(0, frames - WINDOW + 1, 200)
    activity = np.zeros((len(starts), WINDOW, 3), np.float32)
    for window, start in zip(activity, starts, strict=True):
        part = truth[:, start : start + WINDOW]
        for slot, own in zip(rng.permutation(3), part[part.any(1)], strict=False):
            window[own, 0 if one_slot else slot] = 1
    local = LocalSpeakers(frames, starts, activity, np.zeros((len(starts), 3, SIZE), np.float32))
    spans = cut_subsegments(local.count())
    voices = unit(unit(rng.standard_normal((speakers, SIZE))) + 0.4 / np.sqrt(SIZE))
    noise = unit(rng.standard_normal((len(spans), SIZE)))
    return truth, local, Subsegments(spans, unit(voices[who[spans[:, 0]]] + noise))


def found(local, pieces, **options):
    talking = decide(speaker_activity(local, pieces, find_centroids(local, pieces, **options)))
    return np.array(sorted(talking, key=np.argmax))


@pytest.mark.parametrize("clustering", CLUSTERINGS)
@pytest.mark.parametrize("speakers", [1, 2, 40])
def test_few_and_many_speakers_are_found(speakers, clustering):
    truth, local, pieces = meeting(speakers)
    assert np.array_equal(found(local, pieces, clustering=clustering), truth)


def test_clustering_by_chunks_gives_the_same_speakers(monkeypatch):
    monkeypatch.setattr(voice_clusters, "_CHUNK", 40)
    truth, local, pieces = meeting(6, rounds=5)
    assert np.array_equal(found(local, pieces), truth)


def test_voices_that_the_segmentation_takes_for_one_are_told_apart():
    truth, local, pieces = meeting(2, one_slot=True)
    assert np.array_equal(found(local, pieces), truth)


@pytest.mark.parametrize(("fewest", "most", "count"), [(1, 2, 2), (6, 9, 6), (3, 5, 4), (1, 1, 1)])
def test_the_number_of_speakers_stays_within_its_bounds(fewest, most, count):
    _, local, pieces = meeting(4)
    assert len(find_centroids(local, pieces, fewest=fewest, most=most)) == count


def test_a_pause_ends_a_turn_if_it_is_long_or_another_speaker_takes_it():
    own = [(0, 200), (300, 500), (600, 800), (1000, 1200), (1300, 1340), (1500, 1505)]
    talking = np.array([fill_spans(np.array(spans), 1600) for spans in (own, [(520, 580)])])
    turns = find_spans(tidy_turns(talking, 130)[0]).tolist()
    assert turns == [[0, 500], [600, 800], [1000, 1200], [1300, 1340]]


def test_only_masks_that_tell_speakers_apart_add_overlap():
    talking = np.repeat(np.eye(2, dtype=bool), 1000, axis=1)
    speech, presence = np.ones(2000, bool), np.where(talking, 0.5, 0.02)
    presence[1, 400:500] = 0.3
    added = find_spans(refine_by_masks(talking, presence, speech)[1])[0]
    assert np.abs(added - [400, 500]).max() < 10
    assert np.array_equal(refine_by_masks(talking, presence + 0.3, speech), talking)

import numpy as np
import pytest
from array_scenes import RATE, delayed, noisy, snr, talker

from meetrec.array.delay_sum import delay_and_sum
from meetrec.array.offsets import Aligned, Clock, estimate_clocks
from meetrec.array.quality import measure_levels, select_by_snr
from meetrec.array.rooms import room_votes
from meetrec.array.tdoa import DelayOptions, Delays, estimate_delays
from meetrec.errors import MeetrecError

LEFT, RIGHT = np.array([0, 2.3, -4.6, 7.5]), np.array([0, -3.2, 5.1, 1.25])


def summed(signal, delays):
    return np.concatenate(list(delay_and_sum(signal, delays)))


def test_delays_follow_the_speaker_to_a_fraction_of_a_sample_and_hold_in_silence():
    parts = [delayed(talker(4, 1), LEFT), np.zeros((4, RATE)), delayed(talker(4, 2), RIGHT)]
    found = estimate_delays(noisy(np.hstack(parts), 0.002), reference=0)
    assert found.hop == 0.25
    assert np.abs(found.delays[:19] - LEFT).max() < 0.15
    assert np.abs(found.delays[22:] - RIGHT).max() < 0.15
    assert found.reliability[18] < 0.1 < 0.3 < np.median(found.reliability)


def test_viterbi_removes_spurious_peaks():
    signal = noisy(delayed(talker(15, 1), LEFT), 0.07)

    def wrong(cost):
        found = estimate_delays(signal, DelayOptions(jump_cost=cost), reference=0)
        return np.count_nonzero(np.abs(found.delays - LEFT) > 1)

    assert wrong(DelayOptions().jump_cost) < wrong(0) / 4


def test_the_reference_is_the_clearest_channel():
    signal = noisy(delayed(talker(4, 1), LEFT), np.array([[0.03], [0.03], [0.001], [0.03]]))
    assert estimate_delays(signal).reference == 2


@pytest.mark.parametrize("length", [1, 3999, 4000, 4001, 17 * RATE])
def test_one_channel_passes_unchanged(length):
    signal = talker(17, 1)[None, -length:]
    np.testing.assert_allclose(summed(signal, estimate_delays(signal)), signal[0], atol=1e-6)


@pytest.mark.parametrize("channels", [4, 64])
def test_the_sum_gains_what_theory_allows(channels):
    clean = talker(3, 1)
    signal = noisy(delayed(clean, np.linspace(0, 20, channels)), 0.02)
    gain = snr(summed(signal, estimate_delays(signal, reference=0)), clean) - snr(signal[0], clean)
    assert gain > 10 * np.log10(channels) - (0.5 if channels == 4 else 2.5)


@pytest.mark.parametrize("fault", [0, 0.3], ids=["dropout", "rattle"])
def test_a_channel_gets_no_weight_while_it_fails(fault):
    clean = talker(6, 1)
    signal = noisy(delayed(clean, [0, 0, 0, 0]), 0.002)
    broken = slice(2 * RATE, 4 * RATE)
    signal[1, broken] = noisy(np.zeros(2 * RATE), fault)
    out = summed(signal, Delays(np.zeros((25, 4), np.float32), np.ones(25), 0.25, 0))
    np.testing.assert_allclose(out[broken], clean[broken], atol=0.01)


def test_selection_follows_the_nearest_microphone():
    near = np.repeat([[1, 0.2], [0.2, 1], [0.2, 0.2]], 5 * RATE, axis=1)
    signal = noisy(talker(10, 1) * near) * np.array([[1], [1], [10]])  # gain is not SNR
    weights = select_by_snr(measure_levels(signal).powers, 41, 0.25, 2)
    assert (weights[:16] == [1, 0, 0]).all()
    assert (weights[25:] == [0, 1, 0]).all()


def test_offset_and_drift_of_another_recorder_are_undone():
    clean = talker(100, 1)
    times = np.arange(len(clean))
    other = np.interp((times + 3.2 * RATE) / (1 + 2e-4), times, clean, right=0)
    signal = noisy(np.stack([clean, np.roll(clean, 9), other]), 0.002)
    clocks = estimate_clocks(signal, measure_levels(signal).powers, [0, 1, 2], 60)
    assert clocks[:2] == [Clock(), Clock()]
    assert clocks[2].offset == pytest.approx(-3.2 * RATE, abs=5)
    assert clocks[2].drift == pytest.approx(2e-4, rel=0.03)
    aligned = Aligned(signal, [0, 2], clocks[::2], np.ones(2), len(clean))
    assert np.abs(estimate_delays(aligned).delays[20:-5]).max() < 2.5


def test_a_speaker_belongs_to_the_room_where_the_speech_arrives_first():
    ours, theirs = np.pad(talker(3, 1), (0, 4 * RATE)), np.pad(talker(3, 2), (7 * 8000, 8000))
    rooms = noisy(np.stack([ours + np.roll(theirs, 4000), theirs - np.roll(ours, 1500)]))
    assert room_votes(rooms, [(0, 3)]) == (6, 0)
    assert room_votes(rooms, [(3.75, 6.75)]) == (0, 6)
    assert room_votes(noisy(0 * rooms), [(0, 3)]) == (0, 0)


@pytest.mark.parametrize("bad", [{"hop": 1}, {"peaks": 2.5}, {"window": "1"}, {"hop": np.nan}])
def test_bad_options_are_refused(bad):
    with pytest.raises(MeetrecError, match=next(iter(bad))):
        DelayOptions(**bad)

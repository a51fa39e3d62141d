"""Whether a model folder, loaded on its own, repeats a pass of the AN4 run that made it."""

import numpy as np
import pytest

import meetrec
from meetrec.formats.audio import read_audio
from meetrec.formats.ctm import read_ctm
from meetrec.formats.stm import read_stm


def an4_file(shared_data, name):
    return next((shared_data / "an4/wav").glob(f"*/{name.split('-')[1]}/{name}.*"))


def assert_repeats(experiment, model, name, shared_data, subset="dev", folder=None, tolerance=1e-3):
    """On the first speaker: the same words, times and confidences."""
    hypotheses = experiment / "hyp" / subset / "ihm/ref"
    segments = read_stm(hypotheses / f"{name}.stm")
    names = sorted(each.recording for each in segments if each.speaker == segments[0].speaker)
    # A recipe decodes compressed audio once, to 16 bits.
    audio = [np.rint(32768 * read_audio(an4_file(shared_data, each))) for each in names]
    audio = [each.clip(-32768, 32767).astype(np.int16) for each in audio]
    recognizer = meetrec.Recognizer(folder or experiment / "models" / model, "cpu")
    found = [word for each in recognizer.one_speaker(audio, 16000) for word in each.words]
    expected = [word for word in read_ctm(hypotheses / f"{name}.ctm") if word.recording in names]
    assert [word.text for word in found] == [word.word for word in expected] != []
    assert [word.start for word in found] == pytest.approx([w.start for w in expected], abs=2e-3)
    sure = pytest.approx([word.confidence for word in expected], abs=tolerance)
    assert [word.confidence for word in found] == sure

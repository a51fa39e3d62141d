"""What Lhotse's own recipes write for small imitations of their corpora."""

import json

import pytest
from imitations import write_text

from meetrec.data_prep import corpora


@pytest.fixture
def read(tmp_path, prepared):
    """Prepare tmp_path/manifests, validate all, and give {"set/condition": Prepared}."""

    def run(**options):
        report = corpora.prepare("lhotse", tmp_path / "manifests", tmp_path / "out", **options)
        places = [f"{subset}/{name}" for subset, own in report.found.items() for name in own]
        found = {place: prepared(tmp_path / "out" / place) for place in places}
        for each in found.values():
            each.validate()
        return found

    return run


def test_chime6_has_binaural_headsets_and_several_arrays(tmp_path, sound, read):
    from lhotse.recipes.chime6 import DATASET_PARTS, prepare_chime6

    said = [
        {"speaker": who, "start_time": f"0:00:0{n}.00", "end_time": f"0:00:0{n + 1}.50", "ref": ref}
        | {"words": words, "location": "kitchen"}
        for n, (who, ref, words) in enumerate(
            [("P05", "U02", "[laughs] Yes."), ("P06", "U02", "No")]
        )
    ]
    for part in ("dev", "eval"):
        for session in DATASET_PARTS[part]:
            write_text(tmp_path / f"transcriptions/{part}/{session}.json", [json.dumps(said)])
            stem = tmp_path / f"audio/{part}/{session}"
            sound(stem.with_name(f"{session}_P05.wav"), (0.1, 0.2), 3)
            sound(stem.with_name(f"{session}_P06.wav"), (0.4, 0.3), 3)
            for n, name in enumerate(["U01.CH1", "U01.CH2", "U02.CH1", "U02.CH2"]):
                sound(stem.with_name(f"{session}_{name}.wav"), (0.5 + n / 10,), 3 if n < 3 else 2)
    for mic in ("ihm", "mdm"):
        prepare_chime6(tmp_path, tmp_path / "manifests", ["dev", "eval"], mic)
    found = read()
    assert list(found) == [f"{s}/{c}" for s in ("dev", "eval") for c in ("ihm", "sdm", "mdm")]
    ihm = found["dev/ihm"]
    heard = {s["speaker"]: ihm.levels("S02")[s["channel"]] for s in ihm.supervisions[:2]}
    assert heard == {"P05": 0.2, "P06": 0.4}
    assert found["dev/mdm"].levels("S02") == [0.5, 0.6, 0.7, 0.8]
    assert found["dev/sdm"].levels("S02") == [0.5]
    assert [line.split()[-1] for line in ihm.lines("stm")[:2]] == ["YES", "NO"]
    assert read(channels=[1, 3])["dev/mdm"].levels("S02") == [0.6, 0.8]
    prepare_chime6(tmp_path, tmp_path / "manifests", "dev", "mdm", use_reference_array=True)
    assert read(mdm="mdm-ref")["dev/mdm"].levels("S02") == [0.7, 0.8]


def test_notsofar1_has_a_recording_for_each_device(tmp_path, sound, read):
    from lhotse.recipes.notsofar1 import prepare_notsofar1

    said = [
        {"speaker_id": who, "start_time": n, "end_time": n + 1.5, "text": text, "word_timing": []}
        for n, (who, text) in enumerate([("Ann", "<ST/> Hi <PName> Bo </PName>."), ("Bo", "2 go")])
    ]
    wearers = {"ParticipantAliasToCtDevice": {"Ann": "CT_21", "Bo": "CT_22"}}
    for version in ("dev_set/240825.1_dev1", "eval_set/240825.1_eval_full_with_GT"):
        folder = tmp_path / "benchmark-datasets" / version / "MTG/MTG_1"
        write_text(folder / "gt_transcription.json", [json.dumps(said)])
        write_text(folder / "gt_meeting_metadata.json", [json.dumps(wearers)])
        files = ["close_talk/CT_21", "close_talk/CT_22", "sc_meetup_0/ch0"]
        for n, name in enumerate([*files, *(f"mc_plaza_0/ch{n}" for n in range(3))], 1):
            sound(folder / f"{name}.wav", (n / 10,))
    prepare_notsofar1(tmp_path, tmp_path / "manifests")
    found = read()
    for subset in ("dev", "eval"):
        ihm, sdm, mdm = (found[f"{subset}/{name}"] for name in ("ihm", "sdm", "mdm"))
        assert list(map(ihm.levels, ihm.recordings)) == [[0.1], [0.2]]
        assert list(map(sdm.levels, sdm.recordings)) == [[0.3]]
        assert mdm.levels("MTG_1_mc_plaza_0") == [0.4, 0.5, 0.6]
        assert [line.split(maxsplit=5)[5] for line in mdm.lines("stm")] == ["HI BO", "TWO GO"]


def test_libricss_has_one_file_for_all_channels_and_no_sets(tmp_path, sound, read):
    from lhotse.recipes.libricss import OVERLAP_RATIOS, SPK_TO_CHANNEL_MAP, prepare_libricss

    session, wearers = next(iter(SPK_TO_CHANNEL_MAP.items()))
    for ratio in OVERLAP_RATIOS:
        (tmp_path / "for_release" / ratio).mkdir(parents=True)
    folder = tmp_path / "for_release/0S" / session
    sound(folder / "record/raw_recording.wav", [n / 10 for n in range(1, 8)])
    sound(folder / "clean/each_spk.wav", [n / 100 for n in range(8)])
    sound(folder / "clean/mix.wav", (0.9,))
    said = [f"{n}\t{n + 1.5}\t{who}\tu{n}\tYES" for n, who in enumerate(["1089", "1320"])]
    write_text(folder / "transcription/meeting_info.txt", ["header", *said])
    for kind in ("ihm", "ihm-mix", "sdm", "mdm"):
        prepare_libricss(tmp_path, tmp_path / "manifests", kind)
    levels = {place: each.levels("0S_session0") for place, each in read().items()}
    assert levels == {
        "eval/ihm": [wearers["1320"] / 100, wearers["1089"] / 100],
        "eval/sdm": [0.1],
        "eval/mdm": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7],
    }
    assert read(sdm="ihm-mix")["eval/sdm"].levels("0S_session0") == [0.9]

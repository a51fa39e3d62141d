"""Lhotse's manifests as users hold them. Each is written by Lhotse, and some are then damaged."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from meetrec.data_prep import corpora
from meetrec.errors import MeetrecError

SAID = [("ann", 0.5, 1.0, "one"), ("bo", 1.25, 1.5, "two"), ("ann", 3.0, 0.5, "six")]


@pytest.fixture(scope="module")
def lhotse():
    import lhotse

    return lhotse


@pytest.fixture
def root(tmp_path):
    (tmp_path / "data/manifests").mkdir(parents=True)
    return tmp_path / "data/manifests"


@pytest.fixture
def cut(lhotse, sound, tmp_path):
    """cut(name, levels, channels): a whole recording with the supervisions of `said`."""

    def make(name="m", levels=(0.25,), channels=(0, 0, 0), said=SAID):
        whole = lhotse.Recording.from_file(sound(tmp_path / f"wav/{name}.wav", levels)).to_cut()
        whole.supervisions = [
            lhotse.SupervisionSegment(f"{name}-{n}", name, start, seconds, channel, text, None, who)
            for n, ((who, start, seconds, text), channel) in enumerate(
                zip(said, channels, strict=False)
            )
        ]
        return whole

    return make


@pytest.fixture
def save(lhotse, root):
    """save("cuts_dev.json", cuts), or with {} in the name as recordings and supervisions."""

    def write(name, *cuts):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        if "{}" not in name:
            lhotse.CutSet.from_cuts(cuts).to_file(root / name)
            return
        recordings = lhotse.RecordingSet.from_recordings(each.recording for each in cuts)
        recordings.to_file(root / name.format("recordings"))
        supervisions = [supervision for each in cuts for supervision in each.supervisions]
        lhotse.SupervisionSet.from_segments(supervisions).to_file(
            root / name.format("supervisions")
        )

    return write


@pytest.fixture
def run(root, tmp_path, prepared):
    """Gives {"set/condition": Prepared}; the report is `run.report`."""

    def prepare(**options):
        prepare.report = corpora.prepare("lhotse", root, tmp_path / "out", **options)
        places = [f"{s}/{c}" for s, own in prepare.report.found.items() for c in own]
        return {place: prepared(tmp_path / "out" / place) for place in places}

    return prepare


def contents(found):
    return {place: list(each.recordings) for place, each in found.items()}


def edit(path, change):
    entries = [json.loads(line) for line in path.read_text().splitlines()]
    change(entries[-1])
    path.write_text("".join(f"{json.dumps(entry)}\n" for entry in entries))


@pytest.mark.parametrize(
    "name",
    [
        "x-sdm_{}_dev.jsonl.gz",
        "{}_dev-clean.json",
        "dev/{}.yaml",
        "cuts_DEV.json.gz",
        "cuts.dev.yml",
    ],
)
def test_every_form_gives_the_same(cut, save, run, root, name):
    save(name.replace(".yml", ".yaml"), cut())
    if name.endswith(".yml"):
        (root / "cuts.dev.yaml").rename(root / name)
    found = run()
    assert found["dev/sdm"].column("speaker", "start", "duration", "text") == [
        (*row[:3], row[3].upper()) for row in SAID
    ]
    assert found["dev/sdm"].lines("uem") == ["m 1 0.000 4.000"] and len(found) == 1


@pytest.mark.parametrize(
    ("names", "options", "expected"),
    [
        ("train-100 train-360 valid test music", {}, {"train": [0, 1], "dev": [2], "eval": [3]}),
        ("train eval test", {}, {"train": [0], "dev": [1], "eval": [2]}),
        ("all", {}, {"eval": [0]}),
        ("all", {"train": "all"}, {"train": [0]}),
        ("XL test-a test-b", {"train": "xl", "eval": "*-b"}, {"train": [0], "eval": [2]}),
        ("test-a test-b", {"dev": "cuts_test-a"}, {"dev": [0], "eval": [1]}),
    ],
)
def test_sets_come_from_names_or_options(cut, save, run, names, options, expected):
    for number, name in enumerate(names.split()):
        save(f"x-ihm_cuts_{name}.jsonl", cut(str(number)))
    assert contents(run(**options)) == {f"{s}/ihm": list(map(str, n)) for s, n in expected.items()}
    left_out = sum(map(len, run.report.left_out.values()))
    assert left_out == len(names.split()) - sum(map(len, expected.values()))


@pytest.mark.parametrize(
    ("levels", "channels", "options", "expected"),
    [
        ((0.1,), [0], {}, {"ihm": [0.1]}),
        ((0.1,), [0, 0], {}, {"sdm": [0.1]}),
        ((0.1,), [0, 0], {"condition": "ihm"}, {"ihm": [0.1]}),
        ((0.1, 0.2, 0.3), [2, 0, 2], {}, {"ihm": [0.1, 0.3]}),
        ((0.1, 0.2), [[0, 1]] * 3, {}, {"sdm": [0.1], "mdm": [0.1, 0.2]}),
        ((0.1, 0.2, 0.3), [0, 0], {"conditions": "mdm"}, {"mdm": [0.1, 0.2, 0.3]}),
        ((0.1, 0.2), [[0, 1]], {"msla": "dev"}, {"msla": [0.1, 0.2]}),
    ],
)
def test_conditions_come_from_channels_or_options(
    cut, save, run, levels, channels, options, expected
):
    save("cuts_dev.jsonl", cut("m", levels, channels))
    found = run(**options)
    assert {place[4:]: each.levels("m") for place, each in found.items()} == expected
    for each in found.values():
        each.validate()


@pytest.mark.parametrize("how", ["windows", "trimmed", "padded", "joined", "mono"])
def test_cuts_give_each_supervision_once_at_its_time(cut, save, run, how):
    whole = cut("m", (0.1, 0.2, 0.3), [[0, 1, 2]] * 3)
    early, late = whole.truncate(duration=2), whole.truncate(offset=2)
    cuts = {
        "windows": lambda: whole.cut_into_windows(1.0),
        "trimmed": lambda: whole.trim_to_supervisions(keep_all_channels=True),
        "padded": lambda: [late.pad(5, direction="left"), early],
        "joined": lambda: [late.append(early)],
        "mono": lambda: whole.to_mono(),
    }[how]()
    save("cuts_dev.jsonl", *cuts)
    found = run()["dev/mdm"]
    assert found.column("speaker", "start", "duration") == [row[:3] for row in SAID]
    assert found.levels("m") == [0.1, 0.2, 0.3]
    regions = ["0.500 2.750", "3.000 3.500"] if how == "trimmed" else ["0.000 4.000"]
    assert found.lines("uem") == [f"m 1 {region}" for region in regions]
    assert not run.report.left_out


def test_one_channel_cut_from_an_array_is_that_channel(cut, save, run):
    save("cuts_dev.jsonl", cut("m", (0.1, 0.2, 0.3), [[0, 1, 2]] * 3).to_mono()[1])
    assert {place: each.levels("m") for place, each in run().items()} == {"dev/sdm": [0.2]}


def test_parts_may_repeat_or_share_files_and_ids(cut, save, run, root):
    first, other = cut("m"), cut("other", (0.5,))
    other.recording.id = "m"
    other.supervisions = first.supervisions
    save("{}.jsonl", first)
    (root / "supervisions.jsonl").rename(root / "supervisions_dev.jsonl")
    save("cuts_dev.jsonl", first)
    save("b_{}_test.jsonl", first)
    save("c_{}_test.jsonl", other)
    found = run()
    assert contents(found) == {"dev/sdm": ["m"], "eval/sdm": ["m", "m-2"]}
    assert found["eval/sdm"].levels("m-2") == [0.5] and len(found["dev/sdm"].supervisions) == 3
    found["eval/sdm"].validate()


def test_a_second_text_of_a_supervision_is_not_scored_twice(cut, save, run):
    save("cuts_dev.jsonl", cut(said=[("ann", 0, 1, "one")]))
    save("cuts_dev_raw.jsonl", cut(said=[("ann", 0, 1, "1.")]))
    assert run()["dev/ihm"].column("text") == ["ONE"]
    assert run.report.left_out == {"a supervision given again with another text": ["m-0"]}


def test_a_mix_is_sdm_only_without_a_distant_microphone(cut, save, run):
    save("ami-ihm-mix_cuts_dev.jsonl", cut("mix"))
    save("ami-mdm8-bf_cuts_dev.jsonl", cut("beamformed"))
    assert contents(run()) == {"dev/sdm": ["mix"]}
    save("ami-mdm_cuts_dev.jsonl", cut("array", (0.1, 0.2), [[0, 1]]))
    assert contents(run(conditions="sdm")) == {"dev/sdm": ["array"]}


def test_missing_speakers_and_texts(cut, save, run):
    save("{}.jsonl", cut("a b", said=[(None, 0, 1, "one"), (None, 2, 1, None)]))
    found = run()["eval/ihm"]
    assert found.column("id", "speaker") == [("a_b-0", "a_b")]
    assert "IGNORE" in found.lines("stm")[1] and run.report.left_out == {"no text": ["a_b-1"]}


@pytest.mark.parametrize("linked", [False, True])
def test_dev_is_held_out_of_train(cut, save, run, linked):
    pairs = [(n, n + 1) if linked else (n // 2, n // 2 + 100) for n in range(10)]
    said = [[(f"s{a}", 0, 1, "one"), (f"s{b}", 1, 1, "two")] for a, b in pairs]
    save("{}_train.jsonl", *(cut(f"m{n}", said=own) for n, own in enumerate(said)))
    found = run()
    assert list(found["dev/sdm"].recordings) == (["m2", "m7"] if linked else ["m4", "m5"])
    assert len(found["train/sdm"].recordings) == 8
    assert list(run(dev_speakers=0)) == ["train/sdm"]


@pytest.mark.parametrize("speaker", ["s{}", None])
def test_perturbed_copies_of_dev_are_in_no_set(cut, save, run, speaker):
    plain = [cut(f"m{n}", said=[(speaker and speaker.format(n), 0, 1, "one")]) for n in range(5)]
    save("cuts_train.jsonl", *(each.perturb_volume(0.5) for each in plain), *plain)
    found = run()
    assert list(found["dev/ihm"].recordings) == ["m2"]
    assert sorted(name[1] for name in found["train/ihm"].recordings) == list("00113344")
    assert ["m2_vp0.5"] in run.report.left_out.values()


def test_saved_windows_do_not_repeat_a_supervisions_words(lhotse, cut, save, run, tmp_path):
    said = [("ann", 0.0, 1.2, "one"), ("ann", 1.3, 1.4, "two"), ("ann", 3.1, 0.5, "six")]
    windows = lhotse.CutSet.from_cuts([cut(said=said)]).cut_into_windows(1).to_eager()
    save("cuts_test.jsonl", *windows.save_audios(tmp_path / "saved", progress_bar=False))
    lines = run()["eval/ihm"].lines("stm")
    assert [line.split()[-1] for line in lines if "IGNORE" not in line] == ["ONE", "SIX"]
    assert any("divided" in cause for cause in run.report.left_out)


def test_absent_supervisions_and_channels_are_not_called_missing_audio(cut, save, run):
    save("cuts_test.jsonl", cut("m", (0.1, 0.2), [[0, 1]] * 3), cut("n", (0.1, 0.2), said=[]))
    run(channels=[0, 1, 9], conditions="mdm")
    assert "channels: no distant recording has 9" in run.report.notes
    run()
    assert list(run.report.left_out) == ["a recording with no usable supervision"]
    with pytest.raises(MeetrecError, match="no distant recording has 7; there are 0, 1"):
        run(channels=[7])


def test_relative_paths_count_from_a_folder_above(cut, save, run, tmp_path):
    whole = cut()
    whole.recording.sources[0].source = "wav/m.wav"
    save("{}.jsonl", whole)
    assert run()["eval/sdm"].levels("m") == [0.25]
    (tmp_path / "moved").mkdir()
    (tmp_path / "wav").rename(tmp_path / "moved/wav")
    with pytest.raises(MeetrecError, match="audio_root"):
        run()
    assert run(audio_root=str(tmp_path / "moved"))["eval/sdm"].levels("m") == [0.25]


def test_transforms_give_what_lhotse_loads(cut, save, run, tmp_path):
    whole = cut()
    soundfile.write(tmp_path / "wav/m.wav", np.random.default_rng(0).normal(0, 0.1, 64000), 16000)
    changed = whole.perturb_speed(1.1).perturb_volume(2).resample(8000)
    save("cuts_train.jsonl", whole.resample(32000), changed)
    found = run()["train/sdm"]
    found.validate()
    original, copy = (each["sources"][0]["source"] for each in found.recordings.values())
    assert original == str(tmp_path / "wav/m.wav")
    expected = changed.load_audio()[0]
    np.testing.assert_allclose(soundfile.read(copy)[0][:29000], expected[:29000], atol=1e-5)
    assert found.column("start")[3:] == pytest.approx([row[1] / 1.1 for row in SAID], abs=1e-3)


def test_a_command_is_read_but_never_run(cut, save, run, tmp_path):
    whole = cut()
    whole.recording.sources[0] = source = replace(whole.recording.sources[0], type="command")
    source.source = f"sox {cut('two', (0.1, 0.2)).recording.sources[0].source} -t wav - remix 2"
    save("cuts.jsonl", whole)
    assert run()["eval/sdm"].levels("m") == [0.2]
    source.source = f"touch {tmp_path}/ran"
    save("cuts.jsonl", whole)
    with pytest.raises(MeetrecError, match=r"cuts\.jsonl:1: .*never run.*'touch'"):
        run()
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e["recording"]["sources"][0].update(type="url"), "of type url"),
        (lambda e: e["recording"].update(transforms=[{"name": "DereverbWPE"}]), "DereverbWPE"),
        (lambda e: e.pop("recording"), "has no recording"),
        (lambda e: e.pop("type"), "it has no 'type'"),
        (lambda e: e["supervisions"][0].pop("duration"), "duration"),
        (lambda e: e["supervisions"][0].update(start="0,5"), "must be numbers, not '0,5'"),
    ],
)
def test_a_fault_names_file_line_and_cause(cut, save, run, root, change, message):
    save("cuts.jsonl", cut("a"), cut("b"))
    edit(root / "cuts.jsonl", change)
    with pytest.raises(MeetrecError, match=rf"cuts\.jsonl:2: .*{message}"):
        run()


def test_mixtures_and_mistaken_options_are_refused(cut, save, run):
    with pytest.raises(MeetrecError, match="no Lhotse manifests"):
        run()
    save("cuts_dev.jsonl", cut("a").mix(cut("b"), snr=10))
    with pytest.raises(MeetrecError, match="MixedCut that mixes"):
        run()
    with pytest.raises(MeetrecError, match=r"train=big fits no manifest .*cuts_dev\.jsonl"):
        run(train="big")


def test_our_own_output_is_read_back(cut, save, run, tmp_path):
    save("a-ihm_cuts_dev.jsonl", cut("m", (0.1, 0.2), [0, 1, 0]))
    save("a-mdm_cuts_test.jsonl", cut("n", (0.1, 0.2), [[0, 1]] * 3))
    run()
    corpora.prepare("lhotse", tmp_path / "out", tmp_path / "again")
    written = list(tmp_path.glob("out/*/*/*"))
    assert len(written) == 15
    for path in written:
        again = tmp_path / "again" / path.relative_to(tmp_path / "out")
        assert path.read_bytes() == again.read_bytes()


def test_an4_has_the_sets_of_its_own_reader(lhotse, shared_data, root, run, tmp_path, prepared):
    corpora.prepare("an4", shared_data / "an4", tmp_path / "whole", dev_speakers=0)
    for subset, name in (("train", "train"), ("eval", "test")):
        for kind in ("recordings", "supervisions"):
            manifest = lhotse.load_manifest(tmp_path / f"whole/{subset}/ihm/{kind}.jsonl.gz")
            manifest.to_file(root / f"an4_{kind}_{name}.jsonl.gz")
    found = run()
    corpora.prepare("an4", shared_data / "an4", tmp_path / "own")
    assert list(found) == ["train/ihm", "dev/ihm", "eval/ihm"]
    for place, each in found.items():
        own = prepared(tmp_path / "own" / place)
        assert (each.recordings, each.supervisions) == (own.recordings, own.supervisions)

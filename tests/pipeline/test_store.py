import operator
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import toy_steps as steps

from meetrec.errors import MeetrecError
from meetrec.formats.arrays import save_arrays
from meetrec.pipeline.executor import LocalExecutor, tree_sum
from meetrec.pipeline.records import load_record, save_record
from meetrec.pipeline.step import Source
from meetrec.pipeline.store import Store
from meetrec.search.beam import SearchOptions


@pytest.fixture(scope="module")
def executor():
    executor = LocalExecutor(2)
    yield executor
    executor.close()


def test_only_what_changed_runs_again(executor, tmp_path):
    store, source = Store(tmp_path / "store"), tmp_path / "in.txt"
    source.write_text("a")

    def run(suffix):
        first = steps.copy_text("first", source=Source(source))
        second = steps.copy_text("second", source=first, suffix=suffix)
        ran = store.run([second], executor)
        return [job.label for job in ran], (store.path(second) / "text").read_text()

    assert run("b") == (["first", "second"], "ab")
    assert run("b") == ([], "ab")
    assert run("c") == (["second"], "ac")
    source.write_text("xy")
    assert run("c") == (["first", "second"], "xyc")


def test_identity_follows_values_and_not_how_they_are_written(tmp_path):
    def name(options):
        return steps.copy_text("any label", source=None, suffix=options).name

    assert name(SearchOptions()) == name(SearchOptions(beam=13)) != name(SearchOptions(beam=12))
    assert name(SearchOptions(beam=12.0)) == name(SearchOptions(beam=12))


def test_an_experiment_inside_the_corpus_is_no_part_of_it(executor, tmp_path):
    (tmp_path / "text").write_text("a")
    store = Store(tmp_path / "exp")
    assert store.run([steps.copy_text("copy", source=Source(tmp_path))], executor)
    assert not store.run([steps.copy_text("copy", source=Source(tmp_path))], executor)


def test_a_full_disk_names_the_step_and_leaves_no_result(executor, tmp_path):
    job = steps.fill_the_disk("writing")
    with pytest.raises(MeetrecError, match="writing: text: No space left"):
        Store(tmp_path).run([job], executor)
    assert Store(tmp_path).missing([job]) == [job]
    assert not list(tmp_path.rglob("text"))


def test_a_dead_worker_names_the_step(tmp_path):
    executor = LocalExecutor(1)
    with pytest.raises(MeetrecError, match="doomed: a worker died"):
        Store(tmp_path).run([steps.die("doomed")], executor)
    executor.close()


def test_a_step_whose_worker_is_killed_starts_afresh(executor, tmp_path):
    store, job = Store(tmp_path / "store"), steps.die_halfway("half", mark=str(tmp_path / "died"))
    store.run([job], executor)
    assert (tmp_path / "died").exists() and (store.path(job) / "folder").is_dir()
    assert not list(store.root.glob("*.partial"))


def test_two_runs_on_one_store_do_a_step_once(executor, tmp_path):
    job = steps.slow_and_counted("slow", log=str(tmp_path / "log"))
    with ThreadPoolExecutor(2) as threads:
        ran = list(threads.map(lambda _: Store(tmp_path / "store").run([job], executor), range(2)))
    assert (tmp_path / "log").read_text() == "ran\n" and sorted(map(len, ran)) == [0, 1]


def test_sums_keep_their_order_and_pair_up():
    assert tree_sum("abcde", lambda a, b: f"({a}{b})") == "(((ab)(cd))e)"
    assert tree_sum(([n] for n in range(11)), operator.add) == list(range(11))


def test_records_name_only_meetrecs_own_dataclasses(tmp_path):
    save_record(tmp_path / "good", "thing", {"a": (np.arange(2), "b", None)})
    assert load_record(tmp_path / "good", "thing")["a"][1:] == ("b", None)
    for name in ("hmm.kaldi_model.Path", "os.system", "pipeline.store.Store"):
        save_arrays(tmp_path / "bad", "thing", 1, {}, record={"class": name, "fields": {}})
        with pytest.raises(MeetrecError, match="cannot be stored"):
            load_record(tmp_path / "bad", "thing")
    save_arrays(tmp_path / "new", "thing", 99, {}, record=None)
    with pytest.raises(MeetrecError, match="needs a newer meetrec"):
        load_record(tmp_path / "new", "thing")


def test_independent_steps_finish_and_every_failure_is_listed(executor, tmp_path):
    bad = [steps.refuse(f"bad {n}", cause=f"cause {n}") for n in (1, 2)]
    slow = steps.slow_and_counted("slow", log=str(tmp_path / "log"))
    (tmp_path / "text").write_text("a")
    first = steps.first_letter("letter", source=Source(tmp_path / "text"))
    good, after = steps.copy_text("good", source=first), steps.copy_text("after", source=bad[0])
    with pytest.raises(MeetrecError, match="2 steps failed, and 1 that need them") as raised:
        Store(tmp_path / "store").run([after, bad[1], slow, good], executor)
    assert "bad 1: cause 1" in str(raised.value) and "bad 2: cause 2" in str(raised.value)
    assert not Store(tmp_path / "store").missing([slow, good])


def test_what_follows_an_unchanged_result_stays_cached(executor, tmp_path):
    def run(text):
        (tmp_path / "text").write_text(text)
        last = steps.copy_text(
            "copy", source=steps.first_letter("letter", source=Source(tmp_path / "text"))
        )
        store = Store(tmp_path / "store")
        return [job.label for job in store.run([last], executor)], (
            store.path(last) / "text"
        ).read_text()

    assert run("ab") == (["letter", "copy"], "a")
    assert run("acc") == (["letter"], "a")
    assert run("bccc") == (["letter", "copy"], "b")


def test_an_edited_result_is_done_again_and_the_edit_is_kept(executor, tmp_path):
    (tmp_path / "text").write_text("a")
    store, job = (
        Store(tmp_path / "store"),
        steps.copy_text("copy", source=Source(tmp_path / "text")),
    )
    store.run([job], executor)
    copy = Store(shutil.copytree(store.root, tmp_path / "copy", copy_function=shutil.copyfile))
    assert not copy.missing([job])
    (copy.path(job) / "text").write_text("b")
    assert copy.run([job], executor) and (copy.path(job) / "text").read_text() == "a"
    assert [file.read_text() for file in copy.root.glob(".*.damaged/text")] == ["b"]


@pytest.mark.parametrize("count", [7, 16, 45, 100])
def test_adding_up_on_the_workers_rounds_as_adding_in_pairs_does(executor, count):
    calls = [(seed + 8, None, False) for seed in range(count)]
    expected = tree_sum((steps._noise(*call) for call in calls), operator.add)
    assert executor.sum(steps._noise, calls).value == expected

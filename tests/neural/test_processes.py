from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from toy_networks import StoredToys, toy_examples, toy_network

from meetrec.neural.network import Checkpoint
from meetrec.neural.options import Augmentation, Hardware, Schedule
from meetrec.neural.training import train
from meetrec.pipeline.executor import LocalExecutor, Measured
from meetrec.pipeline.ranks import train_on
from meetrec.pipeline.records import save_record
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps.networks import fit
from meetrec.pipeline.workers import WorkerDied

pytestmark = pytest.mark.slow


def test_two_processes_resume_after_a_kill_and_match_one(tmp_path, caplog):
    network, two = toy_network("tdnnf"), Hardware("cpu", "float32", processes=2)
    augment = Augmentation(tempo=0.1, mixing=0.1, dropout=0.2)
    schedule = Schedule(epochs=3, batch=15, chunk=16, augment=augment)  # shared unevenly
    with closing(LocalExecutor(1)) as executor:
        context = Context("toy", tmp_path, tmp_path, tmp_path, executor)
        together = fit(context, network, StoredToys(tmp_path, fatal=True), schedule, two)
    assert "resuming after update 9" in caplog.text
    alone = train(network, toy_examples(), schedule, Hardware("cpu", "float32"))
    for name, weights in alone.network.weights.items():
        np.testing.assert_allclose(together.network.weights[name], weights, atol=2e-4)
    for row, expected in zip(together.history, alone.history, strict=True):
        assert row["objective"] == pytest.approx(expected["objective"], abs=1e-4)


def test_training_outlasts_its_jobs_as_long_as_it_advances(tmp_path):
    def train_through(name, updates_at_each_death):
        checkpoint, updates = tmp_path / name, iter(updates_at_each_death)

        def together(*_):
            if (saved := next(updates, None)) is None:
                return [Measured("trained", 0, 0)]
            save_record(checkpoint, "network checkpoint", Checkpoint(saved, {}, ()))
            raise WorkerDied

        context = Context("toy", tmp_path, tmp_path, tmp_path, SimpleNamespace(together=together))
        return train_on(context, Hardware("cuda"), checkpoint, print)

    assert train_through("advancing.npz", range(1, 10)) == "trained"
    with pytest.raises(WorkerDied):
        train_through("stuck.npz", [1] * 9)

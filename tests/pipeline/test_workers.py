import os
import random
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from marks import may_warn
from scenes import degrade, scene

import hsidenoise
from hsidenoise import HsiError, cgroups, denoise
from hsidenoise.models import MODELS
from hsidenoise.models.auto import learn
from hsidenoise.pipeline import dispatch, plan, workers
from hsidenoise.pipeline.tiling.store import DiskStore
from hsidenoise.pipeline.workers import local_workers


@pytest.mark.parametrize("model", ["auto", "mnf"])
def test_tiles_solved_side_by_side_give_the_same_result(monkeypatch, model):
    noisy, counts = degrade(scene(90, 48, 36), 0.05, 0.02), []
    monkeypatch.setattr(plan, "MIN_PARALLEL_VALUES", 0)
    monkeypatch.setattr(dispatch, "local_workers", lambda m, n: counts.append(n) or local_workers(m, n))
    one, two = (denoise(noisy, model=model, tile=56, threads=count) for count in (1, 2))
    assert counts == [2]
    assert np.array_equal(one, two)


def test_a_worker_that_dies_gives_a_message():
    with local_workers(MODELS["tnn"], 1) as pool, pytest.raises(HsiError, match="--max-memory"):
        for _, result in pool.run(os._exit, iter([(0, (1,))])):
            result()


def test_a_worker_that_dies_half_way_through_its_answer_gives_a_message():
    with local_workers(MODELS["tnn"], 1) as pool:
        (worker,) = pool.processes
        worker.tasks.send((bytes, (10_000_000,)))  # far more than a pipe holds
        assert worker.results.poll(60)
        os.kill(worker.process.pid, signal.SIGKILL)
        with pytest.raises(HsiError, match="worker process ended"):
            worker.call(int, ())


def test_ctrl_c_does_not_reach_a_worker_that_is_starting(capfd):
    with local_workers(MODELS["tnn"], 1) as pool:
        while not pool.processes[0].results.poll(0.02):
            if not pool.idle.empty():
                pool.idle.get().tasks.send((abs, (-3,)))
            os.kill(pool.processes[0].process.pid, signal.SIGINT)
        assert pool.processes[0].results.recv() == (3, None)
    assert not capfd.readouterr().err


@may_warn("finished tiles are kept")
@pytest.mark.parametrize("tiles_done", [-1, 0, 1, 3])
def test_resuming_after_a_workers_death_gives_the_plain_result(monkeypatch, cli, tiles_done):
    """With -1, it dies as it starts. Otherwise it does a seeded while after so many tiles are stored."""
    hsidenoise.write("a.tif", noisy := degrade(scene(150, 60, 16), 0.05, 0.02))
    started, stored, start, put = [], [], workers._Process.__init__, DiskStore.put

    def kill_if_due(count):
        if count == tiles_done:
            delay = random.Random(count).uniform(0, 0.02) if count > 0 else 0.3 * (count + 1)
            threading.Timer(delay, os.kill, (started[0].process.pid, signal.SIGKILL)).start()

    def watch_start(process, model):
        start(process, model), started.append(process), kill_if_due(len(started) - 2)

    def watch_put(store, number, result):
        put(store, number, result), stored.append(number), kill_if_due(len(stored))

    with monkeypatch.context() as patched:
        patched.setattr(plan, "MIN_PARALLEL_VALUES", 0)
        patched.setattr(workers._Process, "__init__", watch_start)
        patched.setattr(DiskStore, "put", watch_put)
        said = cli("denoise a.tif o.tif --tile 32 --threads 2", code=1).err
    assert said.count("error") == 1 and "worker process ended" in said
    assert not any(each.process.is_alive() for each in started)
    plain = denoise(noisy, tile=32)
    if stored:
        monkeypatch.setattr(learn, "learn_scene", None)  # it is not learnt twice
    assert (f"({len(stored)} resumed)" in cli("denoise a.tif o.tif --tile 32 --resume").out) == bool(stored)
    assert np.array_equal(hsidenoise.read("o.tif").data, plain)


@may_warn("finished tiles are kept", "finished tile again", "is signal")
@pytest.mark.parametrize("model", ["auto", "mnf", "lrmr"])
def test_a_report_that_is_added_on_resuming_covers_every_tile(monkeypatch, cli, model):
    noisy, put = degrade(scene(70, 32, 12), 0.02), DiskStore.put
    noisy[:20, 7, 3] = 0
    hsidenoise.write("a.tif", noisy)

    def put_and_stop(store, number, result):
        put(store, number, result)
        raise KeyboardInterrupt

    line = f"denoise a.tif --tile 32 --model {model}"
    with monkeypatch.context() as patched:
        patched.setattr(DiskStore, "put", put_and_stop)
        cli(f"{line} o.tif", code=130)
    said = cli(f"{line} o.tif --resume --report o.csv").err
    assert ("1 finished tile again" in said) == (model == "mnf")  # the others measure the noise anyway
    cli(f"{line} p.tif --report p.csv")
    assert Path("o.csv").read_text() == Path("p.csv").read_text()


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, [2]),
        ({"cpu.max": "max 100000"}, []),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, [1]),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_a_cpu_quota_counts_in_both_versions(tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert cgroups.core_limits(tmp_path) == cores

import os

import numpy as np
import pytest
from scenes import degrade, scene

from hsidenoise import HsiError, denoise
from hsidenoise.pipeline import dispatch, plan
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
    with local_workers("tnn", 1) as workers, pytest.raises(HsiError, match="--max-memory"):
        for _, result in workers.run(os._exit, iter([(0, (1,))])):
            result()

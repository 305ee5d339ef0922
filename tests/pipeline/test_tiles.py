"""Scenes larger than one tile: blending, memory and resuming."""

import itertools
import tracemalloc
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marks import may_warn
from processes import start, wait_for
from scenes import degrade, files, noisy_pair, psnr, scene
from scipy import ndimage

import hsidenoise
from hsidenoise.io import ArrayCube, base
from hsidenoise.models.registry import MODELS
from hsidenoise.noise import TileFit
from hsidenoise.pipeline import Settings, dispatch
from hsidenoise.pipeline.task import Outcome, TileResult
from hsidenoise.pipeline.tiling import grid, memory

CLEAN = scene(120, 100, 36)
NOISY = degrade(CLEAN, 0.1, 0.2)


@given(st.integers(1, 700), st.integers(1, 700), st.integers(1024, 99_000))
def test_chosen_tiles_fit_and_weigh_every_pixel(rows, columns, most):
    edges, total = grid.best_edges(rows, columns, most), np.zeros((rows, columns))
    assert edges[0] * edges[1] <= most
    for tile in grid.cut(rows, columns, edges):
        total[tile.window] += tile.weights(np.s_[:, :])
    assert total.min() > 0.5


@given(st.integers(1, 300), st.integers(1, 300), *[st.tuples(st.integers(1, 70), st.integers(1, 70))] * 2)
def test_windows_cover_a_cube_once_and_start_on_the_writers_blocks(rows, columns, block, align):
    source = ArrayCube(np.zeros((rows, columns, 2), int))
    source.block = block
    for window in base.windows(source, align, 4000):
        source.data[window] += 1
        assert window[0].start % align[0] == window[1].start % align[1] == 0
        assert source.data[window].size <= max(4000, 2 * align[0] * align[1])
    assert (source.data == 1).all()


@pytest.mark.parametrize("name", ["auto", "nonmfwtnn"])
def test_tiles_are_about_as_good_as_the_whole(name):
    whole, tiled = (hsidenoise.denoise(NOISY, model=name, tile=edge) for edge in (None, 80))
    assert not np.array_equal(whole, tiled)
    assert psnr(CLEAN, tiled) > psnr(CLEAN, whole) - 1


def spiked(noisy, rng):
    return noisy + ndimage.convolve1d(2.0 * (rng.random(noisy.shape) < 2e-4), [0.3, 1, 0.5])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda noisy, noise, rng: noisy + 3 * noise * (np.indices(noisy.shape)[0] % 40 < 12),
        lambda noisy, noise, rng: noisy * (1 + 0.03 * (-1) ** np.arange(noisy.shape[1]))[:, None],
        lambda noisy, noise, rng: spiked(noisy, rng),
    ],
    ids=["uneven noise", "odd and even columns", "cosmic spikes"],
)
@may_warn("shared")
def test_small_tiles_cost_auto_little(spoil):
    clean, noisy = noisy_pair(84, 84)
    noisy = spoil(noisy, noisy - clean, np.random.default_rng(0))
    whole, tiled = (psnr(clean, hsidenoise.denoise(noisy, tile=edge)) for edge in (None, 48))
    assert tiled > whole - 0.5


def test_tiles_that_disagree_are_blended_without_a_step(monkeypatch):
    levels = itertools.cycle([0, 1, 1, 0])

    def flat(job, values, *rest):
        return TileResult(np.full(values.shape, next(levels), "float32"), Outcome(np.ones(36)))

    monkeypatch.setattr(dispatch, "denoise_tile", flat)
    result = hsidenoise.denoise(NOISY, tile=80)
    assert (result[0, 0, 0], result[0, -1, 0], result[-1, 0, 0]) == (0, 1, 1)
    assert max(abs(np.diff(result, axis=axis)).max() for axis in (0, 1)) < 0.05


def budget_of(model):
    return memory.Budget.of(ArrayCube(NOISY), Settings(model=model), 36, 4)


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if not model.extra])
def test_every_model_tiles_and_stays_within_its_stated_memory(name):
    hsidenoise.denoise(NOISY[:20, :20], model=name)  # for its imports
    tracemalloc.start()
    result = hsidenoise.denoise(NOISY, model=name, tile=100, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert psnr(CLEAN, result) > (psnr(CLEAN, NOISY) + 6 if name == "mnf" else 22)  # it is not for impulses
    assert peak < 100 * 100 * budget_of(name).per_pixel + 25e6


@pytest.mark.parametrize("name", ["x.bsq", "x.bil", "x.bip", "x.tif", "x.h5", "x.nc", "x.mat"])
def test_small_windows_through_any_format_give_the_same_result(name, monkeypatch):
    data = (1000 * NOISY[:70, :60, :9]).astype("int16")
    expected = hsidenoise.denoise(data, model="lrmr", tile=40)
    hsidenoise.write(name, data)
    monkeypatch.setattr(base.windows, "__defaults__", ((1, 1), 400))
    assert hsidenoise.denoise_file(name, f"out-{name}", model="lrmr", tile=40).tiles == 4
    assert np.array_equal(hsidenoise.read(f"out-{name}").data, expected)


@pytest.fixture
def solved(monkeypatch):
    """Records the tiles that are solved, and is interrupted after `solved.limit` of them."""

    class Recorder(list):
        limit = None

    calls, solve = Recorder(), dispatch.denoise_tile

    def recording(job, values, *rest):
        if len(calls) == calls.limit:
            raise KeyboardInterrupt
        calls.append(values.shape)
        return solve(job, values, *rest)

    monkeypatch.setattr(dispatch, "denoise_tile", recording)
    return calls


def test_empty_tiles_are_not_solved(solved):
    data = np.full((200, 200, 36), np.nan, "float32")
    data[:33, :33], data[199, 199] = NOISY[:33, :33], NOISY[0, 0]
    result = hsidenoise.denoise(data, tile=60)
    assert len(solved) == 2
    assert np.array_equal(np.isnan(result), np.isnan(data))
    assert psnr(CLEAN[:33, :33], result[:33, :33]) > 30


def test_the_memory_cap_sets_the_tiles_or_is_refused(cli, solved):
    hsidenoise.write("in.tif", NOISY)
    budget = budget_of("auto")
    cli(f"denoise in.tif out.tif --max-memory {budget.fixed + 5000 * budget.per_pixel}")
    assert len(solved) > 2
    assert all(rows * columns <= 5000 for rows, columns, _ in solved)
    assert "Raise --max-memory" in cli("denoise in.tif other.tif --max-memory 50MB", code=1).err


def test_sizes_are_decimal_unless_they_say_otherwise():
    assert [memory.parse_size(each) for each in ("2GB", "1.5 g", "512MiB", 1000)] == [2e9, 1.5e9, 2**29, 1000]


@pytest.mark.parametrize(
    "names",
    [("memory.max", "memory.current"), ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes")],
)
def test_the_default_cap_respects_a_containers_limit(names):
    Path("memory").mkdir()
    unlimited = memory.default_budget(Path())
    Path(names[0]).write_text("600000000\n"), Path(names[1]).write_text("550000000\n")
    Path(names[0]).with_name("memory.stat").write_text("anon 1\ninactive_file 50000000\n")
    own = psutil.Process().memory_info().rss
    assert memory.default_budget(Path()) - own == pytest.approx(70e6, abs=5e6)
    assert unlimited - own > 75e6


def test_a_killed_run_resumes_to_the_same_result(cli, solved):
    hsidenoise.write("in.tif", NOISY)
    process = start("denoise in.tif out.tif --tile 40 --report noise.csv")
    wait_for(lambda: len(list(Path().glob(".*/tiles/*.npz"))) >= 2, process)
    process.kill(), process.communicate()
    assert not Path("out.tif").exists()
    assert "resumed" in cli("denoise in.tif out.tif --tile 40 --report noise.csv --resume").out
    resumed = len(solved)
    cli("denoise in.tif plain.tif --tile 40 --report plain.csv")
    assert resumed <= len(solved) - resumed - 2
    assert np.array_equal(hsidenoise.read("out.tif").data, hsidenoise.read("plain.tif").data)
    assert Path("noise.csv").read_text() == Path("plain.csv").read_text()
    assert sorted(files()) == ["in.tif", "noise.csv", "out.tif", "plain.csv", "plain.tif"]
    assert "already done" in cli("denoise in.tif out.tif --tile 40 --resume").out


@may_warn("finished tiles are kept")
def test_the_tiles_of_another_version_are_solved_again(cli, solved, monkeypatch):
    hsidenoise.write("in.tif", NOISY[:60, :60, :9])
    line, solved.limit = "denoise in.tif out.tif --tile 40 --model 3dtnn", 2
    with monkeypatch.context() as patch:
        patch.setattr("hsidenoise.pipeline.scene.__version__", "0.3.0")
        cli(line, code=130)
    solved.limit = None
    with pytest.warns(hsidenoise.HsiWarning, match="another version"):
        assert "resumed" not in cli(f"{line} --resume").out
    assert len(solved) == 2 + 4


@may_warn("finished tiles are kept")
def test_resuming_refuses_a_changed_input_or_changed_parameters(cli, solved):
    data, line = NOISY[:60, :60, :9].copy(), "denoise in.tif out.tif --tile 40 --model 3dtnn"
    hsidenoise.write("in.tif", data)
    solved.limit = 2
    assert "--resume" in cli(line, code=130).err
    solved.limit = None
    for flags in ["--model tnn", "--lambda-s 2", "--sigma 0.3", "--bands 2-9", "--tile 41"]:
        assert "parameters changed" in cli(f"{line} --resume {flags}", code=1).err
    data[50, 50, 5] += 0.01
    hsidenoise.write("in.tif", data, overwrite=True)
    assert "input changed" in cli(f"{line} --resume", code=1).err
    assert "resumed" not in cli(line).out
    assert len(solved) == 2 + 4


def test_a_tile_reads_no_buffer_before_it_is_filled(monkeypatch):
    noisy, make = degrade(scene(80, 60, 16), 0.05, 0.02), TileFit.__init__

    def result_with(leftover):
        def soil(tile, **fields):
            make(tile, **fields)
            tile.pseudo_data[...] = leftover

        monkeypatch.setattr(TileFit, "__init__", soil)
        return hsidenoise.denoise(noisy, tile=48)

    assert np.array_equal(result_with(0), result_with(np.nan))

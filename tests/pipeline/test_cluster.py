"""A real scheduler and two workers, on loopback."""

import json
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client, LocalCluster
from processes import start, wait_for
from scenes import degrade, files, scene

import hsidenoise
from hsidenoise.pipeline.cluster import connect

NOISY = degrade(scene(130, 100, 36), 0.1, 0.2)


def dask(*words):
    command = [
        sys.executable,
        "-m",
        "dask",
        *words,
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL, cwd="/")


@pytest.fixture
def cluster(tmp_path):
    contact = tmp_path / "scheduler.json"
    processes = [dask("scheduler", "--port", "0", "--scheduler-file", str(contact))]
    try:
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"), processes[0])
        address = json.loads(contact.read_text())["address"]
        options = "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)
        processes += [dask("worker", address, *options) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, scheduler=processes[0], workers=processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()


def running(cluster):
    hsidenoise.write("in.tif", NOISY)
    process = start(f"denoise in.tif out.tif --tile 32 -q --scheduler {cluster.address}")
    wait_for(lambda: any(Path().glob(".*/tiles/*.npz")), process)
    return process


def test_losing_a_worker_changes_nothing(cluster):
    process = running(cluster)
    cluster.workers[0].kill()
    assert not Path("out.tif").exists()
    assert process.communicate(timeout=200) == ("", "")
    np.testing.assert_allclose(hsidenoise.read("out.tif").data, hsidenoise.denoise(NOISY, tile=32), atol=1e-6)


def test_losing_the_scheduler_is_an_error_that_can_be_resumed(cluster, cli):
    process = running(cluster)
    cluster.scheduler.kill()
    errors = process.communicate(timeout=200)[1]
    assert (process.returncode, "Traceback" in errors) == (1, False)
    assert "lost the scheduler" in errors.splitlines()[-1]
    assert "resumed" in cli("denoise in.tif out.tif --tile 32 --resume").out


def check_extras_and_references(cluster, cli):
    """Workers have another working folder. These share a test, since a cluster is slow to start."""
    hsidenoise.write("white.tif", np.full((3, 40, 36), 2.0))
    flags = f"--white white.tif --window 1-24,1-36 --bands 1-8 --drop-bands --scheduler {cluster.address}"
    expected = hsidenoise.denoise(NOISY[:24, :36] / 2, bands=range(8), tile=24, return_uncertainty=True)[1]
    line = f"denoise in more --exclude b* --tile 24 --uncertainty u.tif --resume {flags}"
    cli(line), cli(f"denoise in/a.tif one.tif --tile 24 --uncertainty u.tif {flags}")
    for name in ("more/a.u.tif", "u.tif"):
        np.testing.assert_allclose(hsidenoise.read(name).data, expected[..., :8], atol=1e-6)
    assert "1 already done" in cli(line).out


def check_interrupt(cluster):
    Path("many").mkdir()
    for number in range(5):
        hsidenoise.write(f"many/{number}.tif", NOISY)
    process = start(f"denoise many stopped --tile 24 -q --scheduler {cluster.address}")
    wait_for(lambda: any(Path("stopped").glob(".*/tiles/*.npz")), process)
    process.send_signal(signal.SIGINT)
    errors = process.communicate(timeout=200)[1]
    at_the_end = files("stopped")
    assert (process.returncode, "stopping 3 files on the workers" in errors) == (130, True), errors
    with Client(cluster.address, set_as_default=False) as client:
        # A worker has one thread, so these run only once it has nothing else to do.
        client.gather([client.submit(abs, 0, workers=[each], pure=False) for each in client.nthreads()])
    assert files("stopped") == at_the_end
    assert not list(Path("stopped").glob("*.tif"))


def test_folders_run_as_file_tasks_and_few_tasks_are_in_flight(cluster, cli):
    Path("in").mkdir()
    for name in ("a.tif", "b.h5"):
        hsidenoise.write(f"in/{name}", NOISY[:40, :40])
    Path("in/bad.tif").write_text("broken")
    assert "bad.tif is not a GeoTIFF" in cli(f"denoise in out --scheduler {cluster.address}", code=1).err
    for name in ("a.tif", "b.h5"):
        np.testing.assert_allclose(
            hsidenoise.read(f"out/{name}").data, hsidenoise.denoise(NOISY[:40, :40]), atol=1e-6
        )

    check_extras_and_references(cluster, cli)
    check_interrupt(cluster)

    drawn = []
    with connect(cluster.address) as connection:
        calls = ((drawn.append(number) or number, (-number,)) for number in range(12))
        for done, (number, result) in enumerate(connection.run(abs, calls)):
            assert result() == number
            assert len(drawn) <= done + 3
    assert len(drawn) == 12


def test_an_unreachable_scheduler_is_one_clear_error(pair):
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        process = start(f"denoise noisy.tif out.tif --scheduler 127.0.0.1:{reserved.getsockname()[1]}")
        (line,) = process.communicate(timeout=100)[1].splitlines()
    assert process.returncode == 1
    assert "cannot reach a Dask scheduler" in line


def test_a_cluster_that_grows_from_no_workers():
    quiet = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", **quiet) as local:
        local.adapt(minimum=0, maximum=1, interval="100ms")
        result = hsidenoise.denoise(NOISY[:40, :40], model="mnf", scheduler=local.scheduler_address)
    np.testing.assert_allclose(result, hsidenoise.denoise(NOISY[:40, :40], model="mnf"), atol=1e-6)

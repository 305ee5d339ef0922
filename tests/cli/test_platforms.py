"""The command as a process: its streams, its signals and its tracebacks."""

import io
import os
import sys
from pathlib import Path

import pytest
from processes import start

from hsidenoise.cli.main import main
from hsidenoise.io.npy import cube as npy
from hsidenoise.jobs import FileJob


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_symbols_that_a_code_page_lacks_are_spelt_out(encoding, monkeypatch):
    for command in ("denoise", "compare"):
        monkeypatch.setattr(
            sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), encoding, write_through=True)
        )
        assert main([command, "--help"]) == 0
        text = raw.getvalue().decode(encoding)
        assert "?" not in text and "\\u" not in text and "\\x" not in text
    assert encoding == "cp437" or "(alpha3)" in text


AT_IMPORT = """
import os, signal, sys
def interrupt():
    os.kill(os.getpid(), signal.SIGINT)
    for _ in range(1000): pass
class Destructor:
    def __del__(self): interrupt()
def converted():
    try: interrupt()
    except KeyboardInterrupt: raise ImportError("could not load") from None
def swallowed():
    try: interrupt()
    except: pass
def hook(event, arguments):
    if event == "import" and arguments[0] == "{module}" and not os.path.exists("variables"):
        open("variables", "w").write(os.environ.get("VECLIB_MAXIMUM_THREADS", ""))
        {action}()
sys.addaudithook(hook)
"""


@pytest.mark.parametrize(
    ("module", "action"),
    [("typer", "interrupt"), ("numpy", "converted"), ("numpy", "Destructor"), ("numpy", "swallowed")],
)
def test_ctrl_c_during_an_import_prints_no_traceback(pair, module, action):
    Path("sitecustomize.py").write_text(AT_IMPORT.format(module=module, action=action))
    environment = {key: value for key, value in os.environ.items() if not key.endswith("_THREADS")}
    process = start(
        "denoise noisy.tif out.tif -q", env=environment | {"PYTHONPATH": os.pathsep.join([".", *sys.path])}
    )
    assert (process.communicate()[1], process.returncode) == ("interrupted\n", 130)
    assert Path("variables").read_text() == "1"  # Apple's BLAS reads it as NumPy loads


def test_debugging_shows_the_traceback_of_a_file_in_a_folder(pair, monkeypatch, capsys):
    def faulty_step(*arguments, **keywords):
        raise ZeroDivisionError

    Path("in").mkdir(), Path("noisy.tif").rename("in/a.tif")
    monkeypatch.setattr(FileJob, "run", faulty_step)
    assert main(["denoise", "in", "out"]) == 1 and "faulty_step" not in capsys.readouterr().err
    monkeypatch.setenv("HSIDENOISE_DEBUG", "1")
    assert main(["denoise", "in", "out"]) == 1 and "in faulty_step" in capsys.readouterr().err


def test_a_readers_own_fault_does_not_simply_blame_the_file(cli, pair, monkeypatch):
    cli("denoise noisy.tif a.npy --model mnf")
    monkeypatch.setattr(npy, "read_header", None)
    assert "If other programs open it, this is a fault in hsidenoise" in cli("info a.npy", code=1).err

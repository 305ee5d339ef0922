"""The command in a process of its own, for signals and limits."""

import signal
import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "hsidenoise"]


def start(line, **options):
    # A shell's background job ignores Ctrl-C, and would hand that down.
    options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    return subprocess.Popen(
        [*COMMAND, *line.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)

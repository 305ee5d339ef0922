"""A script run by bash, whose `hsidenoise` commands run in this process to spare their start-up."""

import os
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

from hsidenoise.cli.main import main

PRELUDE = """
pip() {{ :; }}
python() {{ "{python}" "$@"; }}
hsidenoise() {{
    printf '%s\\0' "$PWD" "$@" > "{folder}/words"
    echo >&{ask}
    read -r answer <&{answer}
    cat "{folder}/out"
    cat "{folder}/err" >&2
    return "$answer"
}}
"""


def _serve(folder, before):
    place, *words = (folder / "words").read_text().split("\0")[:-1]
    with chdir(place), (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        before(words)
        with redirect_stdout(out), redirect_stderr(err):
            return main(words)


def run_script(script, before, options=("-e", "-o", "pipefail")):
    """`before` sees each command's words first. `codes` has each one's exit code."""
    (asked, ask), (answer, reply), codes = os.pipe(), os.pipe(), []
    with tempfile.TemporaryDirectory() as name, open(asked) as requests, open(reply, "w", 1) as replies:
        folder = Path(name)
        prelude = PRELUDE.format(python=sys.executable, folder=folder, ask=ask, answer=answer)
        with (folder / "log").open("w") as log:
            process = subprocess.Popen(
                ["bash", *options, "-c", prelude + script], pass_fds=(ask, answer), stderr=log
            )
        os.close(ask), os.close(answer)
        while requests.readline():
            codes.append(_serve(folder, before))
            print(codes[-1], file=replies)
        return SimpleNamespace(returncode=process.wait(), codes=codes, stderr=(folder / "log").read_text())

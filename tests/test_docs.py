"""The manual says what the code does."""

import re
import shutil

import pytest
from scenes import ROOT

from hsidenoise.cli.manual import pages
from hsidenoise.models.registry import MODELS
from hsidenoise.wording import parameter_text

DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_man_pages_are_current():
    stored = {path.name: path.read_text() for path in (ROOT / "man").iterdir()}
    assert stored == pages(), "run: python -m hsidenoise.cli.manual man"


@pytest.mark.parametrize("path", DOCS, ids=lambda path: path.name)
def test_links_lead_somewhere_and_flags_exist(path):
    text, manual = path.read_text("utf-8"), "".join(pages().values()).replace("\\-", "-") + " --help"
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (path.parent / link).exists()
    assert set(re.findall(r"`(--[a-z][\w-]+)", text)) <= set(re.findall(r"--[\w-]+", manual))


def test_the_table_of_defaults_is_current():
    text = (ROOT / "docs" / "method.md").read_text("utf-8").partition("## Defaults")[2]
    for name, model in MODELS.items():
        if "lambda_s" in model.defaults:
            row = next(line for line in text.splitlines() if line.startswith("|") and f"`{name}`" in line)
            values = [parameter_text(model.defaults[key]) for key in ("lambda_s", "tau_n", "beta")]
            assert f"| {' | '.join(values)} |" in row


def test_the_python_examples_run(tmp_path):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    exec(
        "\n".join(
            re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.DOTALL)
        ),
        {},
    )
    assert (tmp_path / "denoised.hdr").exists()


def test_the_shell_completes_commands(cli, monkeypatch):
    for name, value in {
        "_HSIDENOISE_COMPLETE": "complete_bash",
        "COMP_WORDS": "hsidenoise de",
        "COMP_CWORD": "1",
    }.items():
        monkeypatch.setenv(name, value)
    assert cli("").out.split() == ["denoise"]

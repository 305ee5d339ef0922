"""The manual says what the code does."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from marks import may_warn
from scenes import ROOT, degrade, scene
from shell import run_script

import hsidenoise
from hsidenoise.cli.manual import pages
from hsidenoise.models.registry import MODELS
from hsidenoise.wording import parameter_text

DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

CLEAN = scene(40, 36, 8)
NOISY = degrade(CLEAN, 0.05)


def save(name, values):
    Path(name).parent.mkdir(exist_ok=True)
    meta = hsidenoise.Metadata(wavelengths=(450, 480, 550, 600, 650, 850, 1600, 2200))
    hsidenoise.write(name, hsidenoise.Cube((200 + 3000 * values).astype("uint16"), meta))


def save_capture(name):
    save("raw/leaf.raw", NOISY)
    for kind, level in (("DARK", 0), ("WHITE", 1)):
        save(f"raw/{kind}REF_leaf.raw", degrade(np.full((5, 36, 8), level), 0.01, clip=False))


# What a command in the docs may read. Each is made when one first does.
INPUTS = {
    "clean.tif": lambda name: save(name, CLEAN),
    **dict.fromkeys(("scene.hdr", "scene.tif", "noisy.tif", "denoised.tif"), lambda name: save(name, NOISY)),
    **dict.fromkeys(("raw/", "raw/leaf.raw"), save_capture),
    "clouds.tif": lambda name: hsidenoise.write(name, np.tri(40, 36, -25, "uint8")[..., None]),
    "panel.csv": lambda name: Path(name).write_text("350,0.98\n2500,0.95\n"),
}


def blocks(language, *pages):
    texts = [(ROOT / "docs" / page).read_text("utf-8") for page in pages]
    return [block for text in texts for block in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)]


def make_inputs(words):
    if words[:2] == ["compare", "clean.tif"] and not Path("clean.tif").exists():
        save("clean.tif", CLEAN[:12, :12])  # it runs many models
    output = 2 if words[0] in ("denoise", "simulate-noise") else None
    for number, word in enumerate(words):
        if word in INPUTS and number != output and not Path(word).exists():
            INPUTS[word](word)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.setenv("HOME", str(tmp_path))  # for the completion script
    monkeypatch.setattr("shellingham.detect_shell", lambda: ("bash", "bash"))


needs_bash = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")


@needs_bash
@pytest.mark.parametrize("block", blocks("sh", "recipes.md", "commands.md"), ids=lambda block: block[:50])
def test_the_commands_in_the_docs_succeed(clone, block):
    done = run_script(block, make_inputs)
    assert done.returncode == 0 and not any(done.codes), done.stderr


@needs_bash
def test_the_readmes_examples_succeed(clone):
    (block,) = (each for each in blocks("sh", "../README.md") if each.startswith("hsidenoise"))
    done = run_script(block, len)
    assert done.codes == [0] * 4 and Path("profile.png").exists(), done.stderr


@needs_bash
def test_the_batch_recipe_fails_when_a_file_does():
    (block,) = (each for each in blocks("sh", "recipes.md") if "clean.log" in each)
    save_capture("raw/")
    Path("raw/broken.tif").write_text("broken")
    # With no -e, as in a script of one's own.
    done = run_script(block, make_inputs, options=())
    assert (done.returncode, "broken.tif" in done.stderr, Path("clean/leaf.tif").exists()) == (1, True, True)


@needs_bash
def test_the_first_recipes_give_what_they_say(clone):
    wanted = ("mkdir -p raw", "reflectance/", "--mask clouds.tif")
    done = run_script(
        "\n".join(each for each in blocks("sh", "recipes.md") if any(w in each for w in wanted)), len
    )
    assert done.returncode == 0 and "multiplied by 0.5" in done.stderr
    leaf, scene, cloudy, clouds, clean = (
        hsidenoise.read(name).data
        for name in ("reflectance/leaf.tif", "scene.hdr", "cloudy.tif", "clouds.tif", "sample_data/clean.tif")
    )
    assert np.abs(leaf - clean / 10000).mean() < 0.005
    assert np.array_equal((cloudy == scene).all(2), clouds[..., 0] > 0)


@needs_bash
@may_warn("lost detail")
def test_the_sensors_and_the_notebooks_recipes_run(clone):
    wanted = ("mkdir -p raw", "hsidenoise learn")
    done = run_script(
        "\n".join(each for each in blocks("sh", "recipes.md") if any(w in each for w in wanted)), len
    )
    assert done.returncode == 0 and "campaign/leaf.raw,passed" in Path("campaign.csv").read_text("utf-8")
    for block in blocks("python", "recipes.md"):
        exec(block, {})
    assert hsidenoise.read("clean.nc").meta.wavelengths == hsidenoise.read("scene.hdr").meta.wavelengths


def test_the_citation_has_this_version():
    assert f"\nversion: {hsidenoise.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_man_pages_are_current():
    stored = {path.name: path.read_text() for path in (ROOT / "man").iterdir()}
    assert stored == pages(), "run: python -m hsidenoise.cli.manual man"


@pytest.mark.parametrize("path", DOCS, ids=lambda path: path.name)
def test_links_lead_somewhere_and_flags_exist(path):
    text, manual = path.read_text("utf-8"), "".join(pages().values()).replace("\\-", "-") + " --help"
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
        target = path.parent / link if link else path
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in {re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in titles}
    assert set(re.findall(r"`(--[a-z][\w-]+)", text)) <= set(re.findall(r"--[\w-]+", manual))


def test_the_table_of_defaults_is_current():
    text = (ROOT / "docs" / "method.md").read_text("utf-8").partition("## Defaults")[2]
    for name, model in MODELS.items():
        if "lambda_s" in model.defaults:
            row = next(line for line in text.splitlines() if line.startswith("|") and f"`{name}`" in line)
            values = [parameter_text(model.defaults[key]) for key in ("lambda_s", "tau_n", "beta")]
            assert f"| {' | '.join(values)} |" in row


def test_the_python_examples_run():
    save("sample_data/clean.tif", CLEAN), save("sample_data/noisy.tif", NOISY)
    exec("\n".join(blocks("python", "python.md")), {})
    assert Path("denoised.hdr").exists()


def test_the_shell_completes_commands(cli, monkeypatch):
    for name, value in {
        "_HSIDENOISE_COMPLETE": "complete_bash",
        "COMP_WORDS": "hsidenoise de",
        "COMP_CWORD": "1",
    }.items():
        monkeypatch.setenv(name, value)
    assert cli("").out.split() == ["denoise"]

"""The folder of `compare --cubes`, through which noisy cubes and results pass to and from other programs."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hsidenoise.errors import HsiError, muted, warn
from hsidenoise.io import Output, Reader, check_outputs, cubes_in, naming, open_cube, windows
from hsidenoise.jobs.files import save
from hsidenoise.models import MODELS
from hsidenoise.pipeline import Block
from hsidenoise.report import NOISY, Method
from hsidenoise.wording import listed, option, shape_text

SAME_VALUES = 1e-5  # relative; another machine may round the same noise differently


def _is_same(saved: Reader, noisy: Reader) -> bool:
    def agree(first: Block, second: Block) -> bool:
        values = second.floats()
        slack = SAME_VALUES * np.abs(values).max(initial=0, where=np.isfinite(values))
        return np.allclose(first.floats(), values, rtol=0, atol=slack, equal_nan=True)

    return saved.shape == noisy.shape and all(
        agree(Block.read(saved, window), Block.read(noisy, window)) for window in windows(noisy)
    )


def _seed_of(cube: Reader) -> str | None:
    found = re.search(r" seed=(\d+)$", cube.meta.history[-1] if cube.meta.history else "")
    return found[1] if found else None


@dataclass(frozen=True)
class CaseFolder:
    """The cubes of one case of noise, drawn with one seed."""

    path: Path
    overwrite: bool

    @classmethod
    def of(cls, root: Path, case: int, seed: int, seeds: Sequence[int], overwrite: bool) -> "CaseFolder":
        folder = root / f"case{case}"
        return cls(folder if len(seeds) == 1 else folder / f"seed{seed}", overwrite)

    def _output(self, label: str) -> Output:
        return Output(self.path / (re.sub(r"[^\w.=+-]+", "_", label).lstrip(".") + ".tif"))

    @property
    def noisy(self) -> Path:
        return self._output(NOISY).target

    def _cubes_called(self, name: str) -> list[Path]:
        """In any format."""
        with muted():  # of the other files that lie here
            cubes = cubes_in(self.path) if self.path.is_dir() else []
        return [files[0] for _, files in cubes if any(each.stem.lower() == name.lower() for each in files)]

    def _check_is_ours(self, method: Method) -> None:
        """Another program's result under the name of one of our models would be passed over, or replaced."""
        for path in self._cubes_called(method.label):
            history: Sequence[str] = ()
            with muted(), suppress(HsiError), open_cube(path) as cube:
                history = cube.meta.history
            if path != self._output(method.label).target or not history:
                raise HsiError(
                    f"{path} is named like the model {method.label}, which compare runs itself. To score "
                    f"that file, rename it, as to {path.stem}_mine{path.suffix}."
                )

    def _result_of(self, name: str) -> Path:
        found = self._cubes_called(name)
        if len(found) > 1:
            names = listed([each.name for each in found])
            raise HsiError(f"{self.path} has several results of {name}: {names}. Keep one.")
        if not found:
            first = (
                ""
                if self.noisy.is_file()
                else f"Run compare without {name} first, which writes {self.noisy}. "
            )
            raise HsiError(
                f"there is no model '{name}', and no file {self.path / name}.* with its result. "
                f"{first}Save your result for {self.noisy.name} beside it, "
                f"or choose from {', '.join(MODELS)}."
            )
        return found[0]

    @contextmanager
    def open_result(self, name: str, noisy: Reader) -> Iterator[Reader]:
        path = self._result_of(name)
        with ExitStack() as held:
            try:
                result = held.enter_context(open_cube(path))
            except HsiError as error:
                # The reader's advice is about options that choose the clean cube here.
                raise HsiError(
                    f"{str(error).partition('. ')[0].rstrip('.')}. "
                    f"Save the result alone in {path.name}, as rows × columns × bands."
                ) from error
            if result.shape != noisy.shape:
                raise HsiError(
                    f"{result.name} has the shape {shape_text(result.shape)}, but the noisy cube has "
                    f"{shape_text(noisy.shape)}. Save the result whole, as rows × columns × bands."
                )
            yield result

    def _holds(self, noisy: Reader, is_needed: bool) -> bool:
        """Whether the noisy cube here is this one. Results that are read from here need it to be."""
        if not self.noisy.is_file():
            return False
        with muted(), open_cube(self.noisy) as saved:
            if (is_same := _is_same(saved, noisy)) or not is_needed:
                return is_same
            old, new = _seed_of(saved), _seed_of(noisy)
        if old and old != new:
            cause = f"another seed, {old} and not {new}. Pass {option('seed', old)}"
        else:
            cause = "other noise options, or from another clean cube. Give the same ones"
        raise HsiError(
            f"{self.noisy} is not this run's noisy cube, so the results beside it cannot be scored. "
            f"It was made with {cause}, or use another folder for {option('cubes')}."
        )

    def check(self, noisy: Reader, methods: Sequence[Method], inputs: Sequence[Path]) -> bool:
        """Refuse, before any work, what is missing or in the way. Returns whether `noisy` is saved."""
        read, inputs = [each.model for each in methods if each.is_read], list(inputs)
        is_saved = self._holds(noisy, is_needed=bool(read))
        for method in (each for each in methods if not each.is_read and not each.function):
            self._check_is_ours(method)
        for name in read:
            with muted(), self.open_result(name, noisy) as result:
                inputs += result.files
            if not is_saved or inputs[-1].stat().st_mtime < self.noisy.stat().st_mtime:
                warn(f"{result.name} is older than {self.noisy}. Check that it was made from that very cube.")
        with naming(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        labels = [each.label for each in methods if not each.is_read] + ([] if is_saved else [NOISY])
        check_outputs([self._output(label).target for label in labels], inputs, self.overwrite)
        return is_saved

    def save(self, label: str, cube: Reader) -> None:
        save(cube, self._output(label), self.overwrite)

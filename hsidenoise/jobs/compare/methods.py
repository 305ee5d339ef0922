"""The methods that are compared: our models, a user's functions, and results from other programs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from hsidenoise.cube import Array
from hsidenoise.errors import UsageError, warn
from hsidenoise.models import MODELS, checked_parameters
from hsidenoise.report import NOISY, Method
from hsidenoise.wording import option

_SWEEP_NAMES = {"alpha3": "alpha", "lambda": "lambda_s", "tau": "tau_n"}

Models = Mapping[str, str | Callable[[Array], Any]]  # by the name that each gets in the table


def _spelt(name: str) -> str:
    """Our models are named in any case. Another program's result keeps the user's spelling."""
    return name.lower() if name.lower() in MODELS else name


def model_names(text: str | None, sweep: str | None) -> list[str]:
    """From a list such as auto,tnn. By default all that are installed, or nonmfwtnn for a sweep."""
    if text is None and sweep:
        return ["nonmfwtnn"]
    if text is not None and text.lower() != "all":
        return list(dict.fromkeys(_spelt(name.strip()) for name in text.split(",")))
    absent = [name for name, model in MODELS.items() if not model.is_installed]
    for name in absent:
        warn(
            f"{name} is left out, since its package is not installed. "
            f"Add it with 'pip install {MODELS[name].extra}'."
        )
    return [name for name in MODELS if name not in absent]


def _method(name: str, model: str | Callable[[Array], Any], has_cubes: bool) -> Method:
    if NOISY in (name.lower(), str(model).lower()):
        raise UsageError(f"the name '{NOISY}' is that of the noisy cube's own row. Choose another.")
    if callable(model):
        return Method(name, name, title=name, summary="your own function", function=model)
    if known := MODELS.get(model := _spelt(model)):
        title = known.title if name.lower() == model else name
        return Method(name, model, title=title, summary=known.summary, name=name)
    if not has_cubes or not model:
        raise UsageError(
            f"there is no model '{model}'. Choose from {', '.join(MODELS)}. "
            f"To score the results of another program, give their folder with {option('cubes')}."
        )
    return Method(name, model, title=name, summary="read from a file", name=name, is_read=True)


def _parameters_of(method: Method) -> Mapping[str, Any]:
    return {} if method.function or method.is_read else MODELS[method.model].defaults


def methods_of(models: Models, sweep: str | None, has_cubes: bool) -> tuple[list[Method], str | None]:
    """One for each model, or for each value of a sweep such as c1=0.2,0.6 in the models that have it."""
    plain = [_method(name, model, has_cubes) for name, model in models.items()]
    if not sweep:
        return plain, None
    key, _, values = sweep.lower().partition("=")
    key = _SWEEP_NAMES.get(key.strip(), key.strip().replace("-", "_"))
    if not values or not any(key in _parameters_of(method) for method in plain):
        known = ", ".join(
            dict.fromkeys(each.replace("_", "-") for method in plain for each in _parameters_of(method))
        )
        advice = f"no parameters; add nonmfwtnn to {option('models')}"
        raise UsageError(
            f"{option('sweep')} takes a parameter and its values, such as c1=0.2,0.6. "
            f"These models have: {known or advice}."
        )
    found = []
    for method in plain:
        if key not in _parameters_of(method):
            found.append(method)
            continue
        for value in dict.fromkeys(each.strip() for each in values.split(",")):
            given, ending = (
                checked_parameters(method.model, {key: value}),
                f" {key.replace('_', '-')}={value}",
            )
            names = {"label": method.label + ending, "title": method.title + ending}
            found.append(replace(method, **names, parameters=given, swept=float(value)))  # type: ignore[arg-type]
    return found, key.replace("_", "-")

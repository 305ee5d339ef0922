"""The control points and RPCs that a header itself holds."""

from contextlib import suppress

from hsidenoise.io.envi.header.text import Header
from hsidenoise.io.text import numbers
from hsidenoise.position import ControlPoint, Position
from hsidenoise.wording import number_text

POSITION_KEYS = ("geo points", "rpc info")
_TERMS = 20
_SCALARS = [f"{of}_{kind}" for kind in ("OFF", "SCALE") for of in ("LINE", "SAMP", "LAT", "LONG", "HEIGHT")]
_POLYNOMIALS = [f"{of}_{part}_COEFF" for of in ("LINE", "SAMP") for part in ("NUM", "DEN")]


def _numbers(header: Header, key: str) -> tuple[float, ...]:
    with suppress(KeyError, ValueError):
        return numbers(header[key].text)
    return ()


def read_position(header: Header) -> Position:
    """`geo points` lists a column and a row from 1, a latitude and a longitude for each point."""
    listed, terms = (_numbers(header, key) for key in POSITION_KEYS)
    points = tuple(
        ControlPoint(listed[n + 1] - 1, listed[n] - 1, listed[n + 3], listed[n + 2], id=str(n // 4 + 1))
        for n in range(0, 0 if len(listed) % 4 else len(listed), 4)
    )
    rpcs, texts = {}, [number_text(each) for each in terms]
    if len(terms) >= len(_SCALARS) + _TERMS * len(_POLYNOMIALS):
        rpcs = dict(zip(_SCALARS, texts, strict=False))
        for number, key in enumerate(_POLYNOMIALS):
            rpcs[key] = " ".join(texts[len(_SCALARS) + _TERMS * number :][:_TERMS])
    return Position(points, "EPSG:4326" if points else None, rpcs)

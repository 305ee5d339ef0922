"""Lists of numbers as headers, tags and scripts write them."""

import math
import re

_WRAPPING = re.compile(r"(np\.|numpy\.)?(array|float\d+|u?int\d+)\(|dtype=\w+|[][(){}'\"]")


def numbers(text: str) -> tuple[float, ...]:
    """In any brackets, apart by commas or spaces. Raises ValueError."""
    values = tuple(float(item) for item in _WRAPPING.sub(" ", text).replace(",", " ").split())
    if not all(map(math.isfinite, values)):
        raise ValueError(text)
    return values


def with_decimal_points(text: str) -> str:
    """For a list such as "2,5, 3,5", in which a space follows only the commas between items."""
    return re.sub(r"(?<=\d),(?=\d)", ".", text)

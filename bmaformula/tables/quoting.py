"""How a column's name is written in a formula."""

import re

NAME = r"(?:[^\W\d]|\.(?!\d))[\w.\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e]*"


def quote(name: str) -> str:
    """A column's name as it must be written in a formula."""
    if re.fullmatch(NAME, name) and name != ".":
        return name
    return "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"

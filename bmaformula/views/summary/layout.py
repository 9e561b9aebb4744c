"""The parts of a summary, and the way that it writes numbers and labels."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

_NUMBER = re.compile(r"[<>]?-?[\d,]+((?:[.e].*)?)")


class Column(NamedTuple):
    """Cells of text, or of numbers that are already formatted."""

    heading: str
    cells: Sequence[str]
    numeric: bool = True

    def aligned(self, point: str = " ", digit: str = " ") -> list[str]:
        """Numbers padded on the right so that their decimal points line up. Words stay as they are.

        `point` and `digit` are blanks as wide as those characters.
        """
        found = [_NUMBER.fullmatch(cell) if self.numeric else None for cell in self.cells]
        longest = max((len(number[1]) for number in found if number), default=0)
        blank = point + digit * longest
        return [
            cell + blank[len(number[1]) : longest] if number else cell
            for cell, number in zip(self.cells, found, strict=True)
        ]


class Detail(NamedTuple):
    """The most rows of each table, the most characters of a formula or a setting, and the digits.

    The parameters of the priors, such as g, are shown only if `technical`.
    """

    terms: int
    models: int
    rows: int
    quantities: int
    characters: int
    technical: bool
    digits: int = 3


BRIEF = Detail(terms=50, models=5, rows=10, quantities=0, characters=560, technical=False)
FULL = Detail(terms=200, models=10, rows=15, quantities=10, characters=5000, technical=True)


@dataclass(frozen=True)
class Section:
    """Named `facts`, a table, `remarks` on these, and a list of `items`; any may be empty."""

    title: str
    facts: dict[str, str] = field(default_factory=dict)
    columns: Sequence[Column] = ()
    remarks: Sequence[str] = ()
    items: Sequence[str] = ()


def labels(heading: str, cells: Sequence[str]) -> Column:
    """A column of text."""
    return Column(heading, cells, numeric=False)


def clean(text: object, most: float = math.inf) -> str:
    """One printable line, with its middle cut out if it has more than `most` characters."""
    line = unicodedata.normalize("NFC", " ".join(str(text).split()))
    if not line.isprintable():
        line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
    if len(line) <= most:
        return line
    half = (int(most) - 5) // 2
    return f"{line[:half]} ... {line[-half:]}"


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def probability(value: float, digits: int = 3) -> str:
    """So many decimals, and two digits of a probability that these would hide.

    >>> probability(0.25), probability(0.00042), probability(1e-9)
    ('0.250', '0.00042', '<0.0001')
    """
    if 0 < value < 0.0001:
        return "<0.0001"
    return f"{value:.{digits}f}" if value >= 9.95 * 10**-digits or value == 0 else f"{value:#.2g}"


def estimates(values: Sequence[float], spread: float, digits: int = 3) -> list[str]:
    """Numbers on one scale, rounded to so many digits of their `spread`.

    >>> estimates([12.3456, 0.98765, 0.0], 0.98765)
    ['12.346', '0.988', '0']
    """
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0) or 1.0
    spread = spread if 0 < spread < math.inf else largest
    decimals = digits - 1 - math.floor(math.log10(max(spread, largest * 1e-7)))
    style = f"z.{max(decimals, 0)}f"
    if decimals > digits + 4 or largest >= 1e10:
        style = f".{min(max(decimals + math.floor(math.log10(largest)), digits - 1), digits + 1)}e"
    return [format(value, style) if value else "0" for value in values]


def alike(values: Sequence[float], digits: int) -> list[str]:
    """A column in one notation, with at least this many digits of a typical value.

    >>> alike([13090.2, 3781.4, 12.3], 4), alike([0.5, 2.25], 6)
    (['13090', '3781', '12'], ['0.5', '2.25'])
    """
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value)) or [1.0]
    typical = sizes[(len(sizes) - 1) // 2]
    if typical < 1e-4 or sizes[-1] >= 1e12:
        return [f"{value:.{digits - 1}e}" for value in values]
    decimals = max(digits - 1 - math.floor(math.log10(typical)), 0)
    cells = [f"{value:z.{decimals}f}" for value in values]
    return [cell.rstrip("0").rstrip(".") for cell in cells] if decimals else cells

"""Sections as plain text. Whatever is too long for a line is wrapped, in tables too."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise, zip_longest

from bmaformula.views.summary.layout import Column, Section

_WIDTH = 79  # one column is spare for a wide character that ends a line
_INDENT = "  "
_GAP = "  "
# Stands for the second column of a wide character while lines are measured.
_FILLER = "\0"
# Stands for a space at which a line is not to break.
_TIE = "\1"
_SEPARATOR = re.compile(r"`[^`]*`|[(\[]|[)\]]| \+ |, ")
# A name in a sentence: in quotes, a call, or a group term.
_NAME = re.compile(
    r"`[^`]*`|(?<!\w)'[^']*'(?!\w)|\w+\((?:[^()]|\([^()]*\))*\)|\([^()]* \|\|? [^()]*\)"
)


def as_text(sections: Iterable[Section]) -> str:
    """Lines of at most 80 terminal columns."""
    text = "\n\n".join("\n".join(_section(section)) for section in sections)
    return re.sub(" +$", "", text.replace(_FILLER, "").replace(_TIE, " "), flags=re.MULTILINE)


def _section(section: Section) -> list[str]:
    indent = _INDENT if section.title else ""
    width = _WIDTH - len(indent)
    lines = []
    longest = max(map(len, section.facts), default=0)
    for name, fact in section.facts.items():
        head = f"{name}:".ljust(longest + 2)
        lines += _hanging(
            head, _tied(fact, width - len(head)) if name == "Formula" else fact, width
        )
    if section.columns:
        lines += _table(section.columns, width)
    for item in section.items:
        lines += _hanging("- ", item, width)
    lines += _wrap(" ".join(section.remarks), width)
    return [f"{section.title}:"] * bool(section.title) + [indent + line for line in lines]


def _table(columns: Sequence[Column], width: int) -> list[str]:
    cells = [[column.heading, *column.aligned()] for column in columns]
    room = width - len(_GAP) * (len(columns) - 1)
    texts = [i for i, column in enumerate(columns) if not column.numeric]
    numbers = [i for i in range(len(columns)) if i not in texts]
    if sum(max(map(len, cells[i])) for i in numbers) > room - len(texts):
        cells = [[column.heading, *column.cells] for column in columns]
    widths = [max(len(_measured(cell)) for cell in column) for column in cells]
    longest = {i: max(len(_measured(p)) for cell in cells[i] for p in _parts(cell)) for i in texts}
    while sum(widths) > room and any(widths[i] for i in texts):
        # First the columns that can wrap between their labels.
        widths[max(texts, key=lambda i: (widths[i] > longest[i], widths[i]))] -= 1
    lines = []
    if texts == [0]:  # a label that is too long gets a line of its own, above its numbers
        sizes = [len(_measured(cell)) for cell in cells[0]]
        widths[0] = max((size for size in sizes if size <= widths[0]), default=0)
    for row in zip(*cells, strict=True):
        if texts == [0] and len(_measured(row[0])) > widths[0]:
            lines += _wrap(row[0], width)
            row = ("", *row[1:])
            if not "".join(row).strip():
                continue
        parts = [
            _wrap(_tied(cell, widths[i]), widths[i]) if i in texts else [cell]
            for i, cell in enumerate(row)
        ]
        for line in zip_longest(*parts, fillvalue=""):
            padded = (
                part.ljust(widths[i]) if i in texts else part.rjust(widths[i])
                for i, part in enumerate(line)
            )
            lines.append(_GAP.join(padded))
    return lines


def _parts(text: str) -> list[str]:
    """The labels of a sum or a list, each with the separator that follows it."""
    depth, cuts = 0, [0]
    for found in _SEPARATOR.finditer(text):
        depth += (found[0] in "([") - (found[0] in ")]")
        if depth <= 0 and found[0] in (" + ", ", "):
            cuts.append(found.end())
    return [text[start:stop] for start, stop in pairwise([*cuts, len(text)])]


def _tied(text: str, width: int) -> str:
    """A sum or a list, with the spaces tied inside each of its labels that fits on a line."""
    return "".join(
        re.sub(r"(?<=\S) (?!$)", _TIE, part) if len(_measured(part.rstrip())) <= width else part
        for part in _parts(text)
    )


def _hanging(head: str, text: str, width: int) -> list[str]:
    first, *rest = _wrap(text, width - len(head)) or [""]
    return [head + first, *(" " * len(head) + line for line in rest)]


def _wrap(text: str, width: int) -> list[str]:
    def whole(name: re.Match[str]) -> str:
        return name[0].replace(" ", _TIE) if len(name[0]) < width - 2 else name[0]

    return textwrap.wrap(_NAME.sub(whole, _measured(text)), max(width, 1), break_on_hyphens=False)


def _measured(text: str) -> str:
    """The text, with a length equal to its width on a terminal."""
    if text.isascii():
        return text
    return "".join(c + _FILLER * (unicodedata.east_asian_width(c) in "WF") for c in text)

"""Signs that a file was misread, each with the reading option that mends it."""

import re
import unicodedata
from collections.abc import Mapping
from decimal import Context, Decimal
from functools import partial

import numpy as np
import pandas as pd
from pandas.api import types

from bmaformula.errors import BmaError, hosted, listing
from bmaformula.tables.columns import Column, Factor
from bmaformula.tables.quoting import quote

_LOOKS_NUMERIC = re.compile(
    r"['(+\-−]?[$€£]?\s?[+\-−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][+-]?\d+)?\s?[%$€£)\-]?"
)
_LOOKS_LIKE_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])(\d\d?|[A-Za-z]{3})\3(\d\d|\d{4}))([ T]\d\d?:.*)?"
)
_SPELLS_MISSING = re.compile(r"|[.?*\-–—]+|n/?a|n\.a\.|nan|null|missing|#.*[!?a]", re.IGNORECASE)
_SAYS_MISSING = re.compile(r"unknown|none|not |no data|\bn\.?d\b", re.IGNORECASE)
_WHOLE = re.compile(r"\d{1,40}(\.0+)?|\d(\.\d{1,20})?e\+\d\d")
_EXACT = Context(prec=100)
decimal_comma = partial(hosted, "decimal=','", 'dec = ","')
skipping_spaces = partial(hosted, "skipinitialspace=True", "strip.white = TRUE")


def check_not_numbers(factor: Factor, name: str, labels: pd.Index) -> None:
    """Refuse a text column that mostly holds numbers, naming the option that would read it."""
    counts = np.bincount(factor.codes[factor.codes >= 0], minlength=len(factor.levels))
    texts = {
        level: level.strip() for level, count in zip(factor.levels, counts, strict=True) if count
    }
    numeric = [
        level
        for level, text in texts.items()
        if _LOOKS_NUMERIC.fullmatch(text) and not _LOOKS_LIKE_DATE.fullmatch(text)
    ]
    blank = [level for level, text in texts.items() if _SPELLS_MISSING.fullmatch(text)]
    rows = dict(zip(factor.levels, counts, strict=True))
    in_numeric, in_blank = (sum(rows[level] for level in group) for group in (numeric, blank))
    most_rows = 2 * in_numeric > counts.sum() - in_blank
    most_values = len(numeric) >= 5 and 2 * len(numeric) > len(texts)
    if not (most_rows or most_values):
        return
    others = sorted(set(texts) - set(numeric) - set(blank))
    stray = np.isin(factor.codes, [factor.levels.index(level) for level in others[:1000]])
    if message := _stray_cells(factor.labels()[stray], stray, name, labels):
        raise BmaError(message)
    value, remedy = _remedy([texts[level] for level in numeric], blank, others, name)
    if value in others:
        remedy = f"It is in row {labels[int((factor.labels() == value).argmax())]}. {remedy}"
    raise BmaError(
        f"Column {name!r} holds numbers as text, such as {value!r}. {remedy} "
        f"If they are categories, write factor({quote(name)})."
    )


def _stray_cells(cells: np.ndarray, stray: np.ndarray, name: str, labels: pd.Index) -> str:
    """The message for cells among numbers that are no spelling of a missing value, if any."""
    if any(cell.strip() == name for cell in cells):
        return ""
    with_digits = np.array([bool(re.search(r"\d", cell)) for cell in cells], dtype=bool)
    first_alone = len(cells) == 1 and stray[0] and not _SAYS_MISSING.search(cells[0])
    if not (first_alone or with_digits.any()):
        return ""
    shown = int(with_digits.argmax())
    found = (
        f"Column {name!r} holds numbers as text, such as {cells[shown]!r} in row "
        f"{labels[stray][shown]}" + f", one of {len(cells)} cells" * (len(cells) > 1) + "."
    )
    convert = f"convert the column with {hosted('pandas.to_numeric', 'as.numeric()')}"
    categories = f"If they are categories, write factor({quote(name)})."
    if first_alone and not re.search(r"(?<![\w^(/-])\d", cells[0]):
        skip = hosted("read the file with skiprows=[1]", f"drop it and {convert}")
        return f"{found} If that first row holds units, {skip}. {categories}"
    return f"{found} Write a plain number in each such cell, and {convert}. {categories}"


def _remedy(numeric: list[str], blank: list[str], others: list[str], name: str) -> tuple[str, str]:
    def first(pattern: str) -> str:
        return next((text for text in numeric if re.search(pattern, text)), "")

    value, options, marks = "", [], []  # marks are the characters that group digits
    if found := first(r"\d\.\d{3},\d"):
        value, options, marks = found, [decimal_comma()], ["."]
    elif found := first(r",(\d{1,2}|\d{4,})$|,\d+[eE]|^-?0,"):
        value, options = found, [decimal_comma()]
    elif found := first(r"\d,\d{3}(\.\d|,\d)"):
        value, marks = found, [","]
    elif found := first(r"\d,\d{3}"):
        grouped = hosted("thousands=','", "its commas removed")
        value, options = found, [f"{grouped} if commas group digits, or else {decimal_comma()}"]
    elif found := first(r"\d\.\d{3}\.\d"):
        value, marks = found, ["."]
    if found := first(r"\d['’\s]\d{3}"):
        value, marks = value or found, [*marks, re.findall(r"\d(['’\s])\d{3}", found)[0]]
    options += [hosted(f"thousands={mark!r}", f"each {mark!r} removed") for mark in marks]
    if name in (text.strip() for text in others):
        return name, "The header is repeated among the rows: drop that row before converting."
    if name.startswith(" ") and blank == [" "] and not others:
        value, options = value or " ", [*options, skipping_spaces()]
    elif blank or others:
        value = value or (blank + others)[0]
        options.append(f"{_as_missing((blank + others)[:5])} if that means missing")
    if options:
        return value, f"Read the file with {' and '.join(options)}."
    convert = hosted("pandas.to_numeric", "as.numeric()")
    if found := first(r"[%$€£()−]|\d-|^'"):
        return found, f"Remove or replace the symbols, then convert it with {convert}."
    return numeric[0], f"Convert it with {convert}."


def _as_missing(texts: list[str]) -> str:
    return hosted(f"na_values={texts!r}", f"na.strings = c({repr(texts)[1:-1]})")


def check_levels(factor: Factor, name: str) -> list[str]:
    """Refuse levels that differ only in spaces; return warnings for other suspect ones."""
    refuse_spaces(factor.levels, name)
    notes = []
    if (dates := date_hint(factor, name)) or len(factor.levels) > max(len(factor) / 2, 10):
        notes.append(
            f"Column {name!r} is text, such as {factor.levels[0]!r}, and is fitted as a factor "
            f"with {len(factor.levels)} levels.{dates} If that is meant, write "
            f"factor({quote(name)})."
        )
    return notes + suspect_levels(factor.levels, name)


def refuse_spaces(levels: tuple[str, ...], name: str) -> None:
    """Refuse levels that differ only in the spaces around them."""
    seen: dict[str, str] = {}
    for level in levels:
        if (other := seen.setdefault(level.strip(), level)) != level:
            leading = other.lstrip(" ") == level.lstrip(" ")
            option = f", or read the file with {skipping_spaces()}" * leading
            raise BmaError(
                f"Column {name!r} has both {other!r} and {level!r}, which differ only in spaces. "
                + hosted(f"Use data[{name!r}].str.strip(){option}.", f"Use trimws(){option}.")
            )


def suspect_levels(levels: tuple[str, ...], name: str) -> list[str]:
    """Warnings of a level that spells a missing value, and of two that are nearly alike."""
    notes = []
    if blank := [level for level in levels if _SPELLS_MISSING.fullmatch(level.strip())]:
        notes.append(
            f"Column {name!r} has {listing(map(repr, blank))} as a level. If that means missing, "
            f"read the file with {_as_missing(blank)}."
        )
    folded: dict[str, str] = {}
    for level in levels:
        if (other := folded.setdefault(_folded(level), level)) != level and len(level) > 2:
            notes.append(
                f"Column {name!r} has {other!a} and {level!a} as separate levels. If they are "
                "one, spell them alike."
            )
            break
    return notes


def near_misses(new: list[str], known: tuple[str, ...]) -> dict[str, str]:
    """Each of the new labels that is nearly a known one, with that one."""

    def key(label: str) -> tuple[str, ...]:
        return tuple(map(_folded, label.split(":")))

    folded = {key(level): level for level in known} if new else {}
    return {label: folded[key(label)] for label in new if key(label) in folded}


def _folded(level: str) -> str:
    """A level without its case, Unicode form, final period, spaces and unseen characters.

    A whole number has one spelling: R writes 100000 as 1e+05, and others as 0100000 or 100000.0.
    """
    text = unicodedata.normalize("NFKC", level).casefold().rstrip(".")
    if not (text.isascii() and text.isalnum()):
        text = "".join(letter for letter in text if letter.isprintable() and not letter.isspace())
    return format(Decimal(text).normalize(_EXACT), "f") if _WHOLE.fullmatch(text) else text


def date_hint(factor: Factor, name: str) -> str:
    """How to read the column as dates, if that is what its text looks like."""
    if not all(_LOOKS_LIKE_DATE.fullmatch(level.strip()) for level in factor.levels):
        return ""
    reading = f"read the file with parse_dates=[{name!r}] and their date_format="
    return f" It looks like dates: to use them as days, {hosted(reading, 'use as.Date()')}."


def shifted_columns(table: pd.DataFrame) -> list[str]:
    """A warning if pandas may have taken the first column of a file for its index."""
    index = table.index
    if index.names != [None] or index.empty or table.columns.empty:
        return []
    numbered = types.is_integer_dtype(index) and index.is_unique
    last = table.columns[-1]
    if numbered or last.startswith("Unnamed: ") or table.iloc[:, -1].notna().any():
        return []
    return [
        f"The last column, {last!r}, is empty and the index holds values such as {index[0]}. If "
        "the file's rows end in a delimiter, every column is now under the wrong name: "
        + hosted("read it with index_col=False.", "remove those delimiters.")
    ]


def row_of_totals(columns: Mapping[str, Column], labels: pd.Index) -> list[str]:
    """A warning if the last of the labelled rows is the sum of the others in every column."""
    numbers = [found.values for found in columns.values() if found.kind == "number"]
    if len(labels) <= 5 or not numbers or not all(map(_ends_in_total, numbers)):
        return []
    return [
        f"The last row, {labels[-1]}, is the sum of the others. If it is a row of totals, "
        + hosted("read the file with skipfooter=1.", "drop it with head(data, -1).")
    ]


def _ends_in_total(values: np.ndarray | Factor) -> bool:
    if isinstance(values, Factor) or not np.isfinite(values).all():
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        matches = np.isclose(values[-1], values[:-1].sum(), rtol=1e-4, atol=0)
    return bool(matches and np.count_nonzero(values) > 3)

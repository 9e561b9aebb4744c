"""From evaluated variables to design columns, with factors coded by formulaic."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.transforms.contrasts import ContrastsRegistry, CustomContrasts

from bmaformula import limits
from bmaformula.common.records import record
from bmaformula.errors import BmaError
from bmaformula.tables.columns import Factor

Value = np.ndarray | Factor


@record
class Coding:
    """How variables, given by their positions, become columns.

    Each `raw` one gives a column of its numbers or level codes. Each of the `terms` lists the
    variables that it multiplies; they are coded as R would, with or without an `intercept`. Last
    come columns of `ones`.
    """

    raw: tuple[int, ...] = ()
    terms: tuple[tuple[int, ...], ...] = ()
    intercept: bool = True
    ones: int = 0


def encode(
    coding: Coding,
    values: list[Value],
    labels: list[str],
    rows: int,
    suffixes: Mapping[int, list[str]] = MappingProxyType({}),
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """The columns, without an intercept; their names; and the term of each that is not raw.

    `suffixes` name the columns of a matrix, which are otherwise numbered.
    """
    terms = list(coding.terms)
    _check_size(terms, values, labels, rows)
    uses = Counter(variable for term in terms for variable in term)
    numeric_names = {
        i: _numeric_names(labels[i], value, suffixes.get(i))
        for i, value in enumerate(values)
        if isinstance(value, np.ndarray)
    }
    lone = {
        term: (np.reshape(value, (rows, _width(value))), numeric_names[term[0]])
        for term in terms
        if len(term) == uses[term[0]] == 1 and isinstance(value := values[term[0]], np.ndarray)
    }
    others = [term for term in terms if term not in lone]
    blocks = lone | _coded(others, values, labels, numeric_names, coding.intercept)
    names = [labels[i] for i in coding.raw] + [name for term in terms for name in blocks[term][1]]
    owner = np.repeat(np.arange(len(terms)), [len(blocks[term][1]) for term in terms] or 0)
    names += ["Intercept"] * coding.ones
    if rows * len(names) > limits.DESIGN_CELLS:
        raise BmaError(
            f"The design would have {rows:,} rows and {len(names):,} columns; the limit is "
            f"{limits.DESIGN_CELLS:,} cells. Use fewer rows, or name fewer in interactions()."
        )
    x = np.empty((rows, len(names)), order="F")
    x[:, len(names) - coding.ones :] = 1
    for column, value in enumerate(values[i] for i in coding.raw):
        x[:, column] = value.codes if isinstance(value, Factor) else value.reshape(-1)
    start = len(coding.raw)
    for term in terms:
        block = blocks[term][0]
        x[:, start : start + block.shape[1]] = block
        start += block.shape[1]
    return x, names, owner


def side_by_side(blocks: list[np.ndarray]) -> np.ndarray:
    """The columns of several codings. Those of one are not copied."""
    return blocks[0] if len(blocks) == 1 else np.asfortranarray(np.hstack(blocks))


def _width(value: Value) -> int:
    return len(value.levels) if isinstance(value, Factor) else math.prod(value.shape[1:])


def _numeric_names(label: str, value: np.ndarray, suffixes: list[str] | None) -> list[str]:
    if value.ndim == 1:
        return [label]
    if suffixes is None or len(set(suffixes)) != _width(value):
        suffixes = [str(i + 1) for i in range(_width(value))]
    return [f"{label}[{suffix}]" for suffix in suffixes]


def _check_size(
    terms: list[tuple[int, ...]], values: list[Value], labels: list[str], rows: int
) -> None:
    for term in terms:
        if sum(isinstance(values[variable], Factor) for variable in term) > limits.FACTORS_IN_TERM:
            raise BmaError(
                f"{':'.join(labels[variable] for variable in term)} crosses more than "
                f"{limits.FACTORS_IN_TERM} factors, the limit. Use lower-order interactions."
            )
    widths = [math.prod(_width(values[variable]) for variable in term) for term in terms]
    if sum(widths) > limits.COLUMNS or rows * sum(widths) > limits.DESIGN_CELLS:
        widest = ":".join(labels[variable] for variable in terms[widths.index(max(widths))])
        raise BmaError(
            f"The design would have {rows:,} rows and up to {sum(widths):,} columns; the limits "
            f"are {limits.COLUMNS:,} columns and {limits.DESIGN_CELLS:,} cells. The widest term "
            f"is {widest}. Use fewer terms, levels or rows."
        )


def _first_contrasts(factor: Factor) -> CustomContrasts:
    """The coding of `C(f, contr, how.many)`, with the names that its columns have in full."""
    whole = getattr(ContrastsRegistry, factor.contrast)()
    levels, count = list(range(len(factor.levels))), factor.how_many
    names = [str(name) for name in whole.get_coding_column_names(levels)][:count]
    prefix = whole.get_factor_format(levels).partition("[")[2].removesuffix("{field}]")
    matrix = np.asarray(whole.get_coding_matrix(levels))[:, :count]
    return CustomContrasts(matrix, [prefix + name for name in names])


def _coded(
    terms: list[tuple[int, ...]],
    values: list[Value],
    labels: list[str],
    numeric_names: dict[int, list[str]],
    intercept: bool,
) -> dict[tuple[int, ...], tuple[np.ndarray, list[str]]]:
    """Factors and interactions. formulaic sees only placeholders such as v3, and level numbers."""
    if not terms:
        return {}
    frame, matrices, written = {}, {}, {}
    for i in {variable for term in terms for variable in term}:
        value, written[i] = values[i], f"v{i}"
        if isinstance(value, Factor):
            frame[f"v{i}"] = pd.Categorical.from_codes(value.codes, range(len(value.levels)))
            if value.how_many is not None:
                matrices[f"c{i}"] = _first_contrasts(value)
                written[i] = f"C(v{i}, c{i})"
            elif value.contrast != "treatment":
                written[i] = f"C(v{i}, contr.{value.contrast})"
        elif value.ndim == 1:
            frame[f"v{i}"] = value
        else:
            matrices[f"v{i}"] = {str(j + 1): column for j, column in enumerate(value.T)}
    # Where two terms could each supply a missing margin, the first does: sort them so that the
    # order in which they were written does not matter.
    ordered = sorted(terms, key=lambda term: (len(term), sorted(labels[i] for i in term)))
    products = [":".join(written[i] for i in term) for term in ordered]
    formula = Formula(["1", *products] if intercept else products)
    table = pd.DataFrame(frame, index=pd.RangeIndex(len(values[terms[0][0]])))
    with np.errstate(over="ignore", invalid="ignore"):  # callers check the size of the result
        matrix = formula.get_model_matrix(
            table, context=matrices, output="numpy", na_action="ignore"
        )

    def rename(match: re.Match[str]) -> str:
        i, prefix, code = int(match[1]), match[2] or "", match[3]
        value = values[i]
        if code is None:
            return labels[i]
        if not isinstance(value, Factor):
            return numeric_names[i][int(code) - 1]
        if code.isdigit():
            code = value.levels[int(code)]
        return f"{labels[i]}[{prefix}{code}]"

    pattern = r"(?:C\()?v(\d+)(?:, c[\w.]+\))?(?:\[([A-Z]\.)?([^\]]+)\])?"
    names = [re.sub(pattern, rename, name) for name in matrix.model_spec.column_names]
    columns = list(matrix.model_spec.term_indices.values())[int(intercept) :]
    array = np.asarray(matrix, dtype=float)
    return {
        term: (array[:, index], [names[j] for j in index])
        for term, index in zip(ordered, columns, strict=True)
    }


def check_magnitude(x: np.ndarray, names: list[str]) -> None:
    """Refuse columns whose squares would overflow or vanish."""
    size = np.atleast_1d(np.maximum(x.max(axis=0), -x.min(axis=0)))
    if (bad := ~(size < limits.MAGNITUDE) | ((size > 0) & (size < 1 / limits.MAGNITUDE))).any():
        raise BmaError(
            f"{names[bad.argmax()]} has values of size {size[bad][0]:.3g}, too extreme to square "
            "safely (the limits are 1e-100 and 1e100). Change its units."
        )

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
from bmaformula.errors import BmaError
from bmaformula.formula.columns import Factor

Value = np.ndarray | Factor


def encode(
    terms: list[tuple[int, ...]],
    values: list[Value],
    labels: list[str],
    rows: int,
    suffixes: Mapping[int, list[str]] = MappingProxyType({}),
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """The design matrix without its intercept, the column names, and each column's term.

    A term lists the positions, in `values` and `labels`, of the variables that it multiplies.
    `suffixes` name the columns of a matrix, which are otherwise numbered.
    """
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
    blocks = lone | _coded(others, values, labels, numeric_names)
    names = [name for term in terms for name in blocks[term][1]]
    owner = np.repeat(np.arange(len(terms)), [len(blocks[term][1]) for term in terms] or 0)
    x = np.empty((rows, len(names)), order="F")
    start = 0
    for term in terms:
        block = blocks[term][0]
        x[:, start : start + block.shape[1]] = block
        start += block.shape[1]
    return x, names, owner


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
    formula = Formula(["1"] + [":".join(written[i] for i in term) for term in ordered])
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
    columns = list(matrix.model_spec.term_indices.values())[1:]
    array = np.asarray(matrix, dtype=float)
    return {
        term: (array[:, index], [names[j] for j in index])
        for term, index in zip(ordered, columns, strict=True)
    }

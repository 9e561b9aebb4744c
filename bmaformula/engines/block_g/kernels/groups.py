"""Group effects: each level of a grouping factor has q of them, N(0, σ²Λ).

Each variance in Λ has the prior of τ. A term's correlations are LKJ(2), and are held as partial
correlations along a vine, which are independent (Lewandowski, Kurowicka and Joe 2009). The effects
of a term that is out get a vanishing variance.

Given M and m as in factor.py, and S = M + I ⊗ Λ⁻¹, the Bayes factor of J levels is
|Λ|^(-J/2) |S|^(-1/2) exp(m'S⁻¹m / 2σ²). Grouping 0 is the largest. Its M is block diagonal given
the other coefficients, so it is summed out of G level by level, and never enters L. The others are
blocks of L whose prior precision is added to G.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import ZERO, back_solve
from bmaformula.engines.block_g.kernels.gram import Gram
from bmaformula.engines.block_g.kernels.scales import Lattice, log_prior
from bmaformula.jit.compiled import below, by_reference, copy, fill, kernel
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.priors.block_g import LKJ_SHAPE

# A grouping's effects are first:first + count. Unless it is the largest, it has the functions from
# `start` on, level after level.
GROUPING = np.dtype([(name, "i8") for name in ("levels", "first", "count", "start")])
# The effects of an effect's term are first:last.
EFFECT = np.dtype([(name, "i8") for name in ("term", "first", "last")])
_OUT = -60.0  # the log variance of an effect that is out
_BIRTH_MEAN, _BIRTH_SD = -2.0, 3.0  # of the log variance with which an effect tries to enter


class Levels(NamedTuple):
    """M, m, the factor of S and root⁻¹ m, with the diagonal blocks of M and `root` stacked."""

    schur: np.ndarray
    m: np.ndarray
    root: np.ndarray
    t: np.ndarray


@by_reference
class Groups(NamedTuple):
    """Row e of `shape` is effect e's log variance, then its partial correlations with earlier ones.

    Rows of `root` and `precision` are those of the factor of Λ and of Λ⁻¹. `largest` describes
    grouping 0, whose `effects` are root'⁻¹(t + noise). `products` is G with those summed out and
    the other groupings' prior added, and `plain` holds what that prior was added to.

    The last four are scratch: the inverse of Λ's factor, root⁻¹ times one level's rows of Z'WB, and
    under a family a smaller grouping's `held` noise and its `proposed` effects.
    """

    groupings: np.ndarray
    members: np.ndarray
    shape: np.ndarray
    saved: np.ndarray
    root: np.ndarray
    precision: np.ndarray
    largest: Levels
    noise: np.ndarray
    effects: np.ndarray
    products: np.ndarray
    plain: np.ndarray
    inverse: np.ndarray
    solved: np.ndarray
    held: np.ndarray
    proposed: np.ndarray


@kernel
def set_precision(groups: Groups, included: np.ndarray, g: int) -> float:
    """Compute Λ's factor and inverse from `shape`, and return log|Λ|."""
    first, count, total = groups.groupings[g].first, groups.groupings[g].count, 0.0
    root, inverse = groups.root[first:], groups.inverse
    for i in range(count):
        member, shape = groups.members[first + i], groups.shape[first + i]
        left = np.exp((shape[0] if included[member.term] else _OUT) / 2)
        fill(root[i], 0.0, ZERO, count)
        for j in range((first + i - member.first) * included[member.term]):
            root[i, member.first - first + j] = left * shape[1 + j]
            left *= np.sqrt(1 - shape[1 + j] ** 2)
        root[i, i] = left
        total += 2 * np.log(left)
    for i in range(count):  # inverse[i] is column i of root⁻¹
        for j in range(count):
            inverse[i, j] = ((i == j) - dot(root[j], inverse[i], ZERO, j)) / root[j, j]
        for j in range(i + 1):
            value = dot(inverse[i], inverse[j], ZERO, count)
            groups.precision[first + i, j] = groups.precision[first + j, i] = value
    return total


@kernel
def factor_levels(groups: Groups, levels: Levels, g: int) -> float:
    """Compute `root`, and return log|S|."""
    grouping, total, product = groups.groupings[g], 0.0, 1.0
    count, precision = grouping.count, groups.precision[grouping.first :]
    size = grouping.levels * count
    width = count if g == 0 else size
    for start in range(0, size, width):
        for i in range(width):
            row, effect = levels.root[start + i], i if g == 0 else i % count
            for j in range(i + 1):
                value = levels.schur[start + i, j]
                if j >= i - effect:
                    value += precision[effect, j - i + effect]
                if j:
                    value -= dot(row, levels.root[start + j], ZERO, j)
                row[j] = value / levels.root[start + j, j] if j < i else np.sqrt(max(value, 1e-300))
            product *= row[i]
            if not 1e-100 < product < 1e100:
                total, product = total + np.log(product), 1.0
    return 2 * (total + np.log(product))


@kernel
def solve_levels(groups: Groups, levels: Levels, g: int, values: np.ndarray) -> None:
    """values = root⁻¹ values."""
    size = groups.groupings[g].levels * groups.groupings[g].count
    width = groups.groupings[g].count if g == 0 else size
    for start in range(0, size, width):
        for i in range(start, start + width):
            for j in range(start, i):
                values[i] -= levels.root[i, j - start] * values[j]
            values[i] /= levels.root[i, i - start]


@kernel
def back_solve_levels(groups: Groups, values: np.ndarray) -> None:
    """values = root'⁻¹ values, for the largest grouping."""
    count = groups.groupings[0].count
    for start in range(0, len(values), count):
        back_solve(groups.largest.root[start:], values[start:], count)


@kernel
def group_evidence(
    groups: Groups, levels: Levels, included: np.ndarray, g: int, variance: float
) -> float:
    """The log Bayes factor at the present `shape`. It leaves `root` and `t` up to date."""
    grouping = groups.groupings[g]
    size = grouping.levels * grouping.count
    log_det = grouping.levels * set_precision(groups, included, g)
    log_det += factor_levels(groups, levels, g)
    copy(levels.t, levels.m, ZERO, size)
    solve_levels(groups, levels, g, levels.t)
    return (dot(levels.t, levels.t, ZERO, size) / variance - log_det) / 2


@kernel
def add_prior(groups: Groups, g: int, times: float) -> None:
    """Set a smaller grouping's diagonal blocks of `products` to `plain` + times · Λ⁻¹."""
    grouping = groups.groupings[g]
    for i in range(grouping.levels * grouping.count):
        effect, place = i % grouping.count, grouping.start + i
        for j in range(grouping.count):
            prior = times * groups.precision[grouping.first + effect, j]
            groups.products[place, place - effect + j] = groups.plain[place, j] + prior


@kernel
def sum_out(groups: Groups, gram: Gram, included: np.ndarray) -> None:
    """Compute `products` from G."""
    products, largest, total = groups.products, groups.largest, len(gram.products)
    for a in range(total):
        copy(products[a], gram.products[a], ZERO, total)
    for g in range(len(groups.groupings)):
        set_precision(groups, included, g)
    if len(groups.effects):
        count = groups.groupings[0].count
        for i in range(len(gram.own)):
            copy(largest.schur[i], gram.own[i], ZERO, count)
        factor_levels(groups, largest, ZERO)
        for start in range(0, len(gram.own), count):
            for i in range(count):
                row, root = groups.solved[i], largest.root[start + i]
                fill(row, 0.0, ZERO, total)
                add_scaled(row, 1 / root[i], gram.cross[start + i], ZERO, total)
                for j in range(i):
                    add_scaled(row, -root[j] / root[i], groups.solved[j], ZERO, total)
                for a in range(total):
                    if row[a] != 0:
                        add_scaled(products[a], -row[a], row, ZERO, a + 1)
        for a in range(total):
            for b in range(a):
                products[b, a] = products[a, b]
    for g in range(1, len(groups.groupings)):
        grouping = groups.groupings[g]
        for place in range(grouping.start, grouping.start + grouping.levels * grouping.count):
            corner = place - (place - grouping.start) % grouping.count
            copy(groups.plain[place], products[place][corner:], ZERO, grouping.count)
        add_prior(groups, g, 1.0)


@kernel
def set_residuals(groups: Groups, gram: Gram, response: int, coefficients: np.ndarray) -> None:
    """Set the largest grouping's m, given the other coefficients."""
    for i in range(len(gram.cross)):
        explained = dot(gram.cross[i], coefficients, ZERO, len(coefficients))
        groups.largest.m[i] = gram.cross[i, response] - explained


@kernel
def set_effects(groups: Groups) -> None:
    """Of the largest grouping, from its m and `noise`."""
    if len(groups.effects):
        copy(groups.effects, groups.largest.m, ZERO, len(groups.effects))
        solve_levels(groups, groups.largest, ZERO, groups.effects)
        add_scaled(groups.effects, 1.0, groups.noise, ZERO, len(groups.effects))
        back_solve_levels(groups, groups.effects)


@kernel
def set_noise(groups: Groups) -> None:
    """The reverse: the `noise` that gives the `effects`."""
    if len(groups.effects):
        count, noise, root = groups.groupings[0].count, groups.noise, groups.largest.root
        for i in range(len(noise)):
            noise[i] = -groups.largest.m[i]
        solve_levels(groups, groups.largest, ZERO, noise)
        for i in range(len(noise)):
            for j in range(i % count + 1):
                noise[i - i % count + j] += root[i, j] * groups.effects[i]


@kernel
def penalty(groups: Groups, coefficients: np.ndarray) -> float:
    """The sum over all levels of u'Λ⁻¹u."""
    total = 0.0
    for g in range(len(groups.groupings)):
        grouping = groups.groupings[g]
        count, effects = grouping.count, coefficients[grouping.start :] if g else groups.effects
        for start in range(0, grouping.levels * count, max(count, 1)):
            for i in range(count):
                image = dot(groups.precision[grouping.first + i], effects[start:], ZERO, count)
                total += effects[start + i] * image
    return total


@kernel
def _vine_power(size: int, order: int) -> float:
    """A partial correlation given `order` effects has a density in proportion to (1 - ρ²)^this."""
    return LKJ_SHAPE - 1 + (size - 2 - order) / 2


@kernel
def propose_shape(rng: np.random.Generator, groups: Groups, g: int, e: int, grid: Lattice) -> float:
    """A random step in one entry of an effect's `shape`. Returns the log of the priors' ratio."""
    member, shape = groups.members[e], groups.shape[e]
    place, small = below(rng, 1 + e - member.first), 2 / np.sqrt(groups.groupings[g].levels)
    step, old = rng.standard_normal() * small * (4 / small) ** (rng.random() ** 2), shape[place]
    if place == 0:
        shape[0] += step
        return log_prior(shape[0], grid) - log_prior(old, grid)
    shape[place] = np.tanh(np.arctanh(old) + step / 2)
    power = _vine_power(member.last - member.first, place - 1) + 1
    return power * (np.log1p(-(shape[place] ** 2)) - np.log1p(-(old**2)))


@kernel
def birth_weight(
    rng: np.random.Generator, groups: Groups, e: int, grid: Lattice, new: bool
) -> float:
    """The log of prior over proposal for the shape of an effect's term, drawn first if `new`."""
    member, total = groups.members[e], 0.0
    for i in range(member.first, member.last):
        shape = groups.shape[i]
        if new:
            shape[0] = _BIRTH_MEAN + _BIRTH_SD * rng.standard_normal()
            for order in range(i - member.first):
                half = _vine_power(member.last - member.first, order) + 1
                one = rng.standard_gamma(half)
                shape[1 + order] = 2 * one / (one + rng.standard_gamma(half)) - 1
        score = (shape[0] - _BIRTH_MEAN) / _BIRTH_SD
        total += log_prior(shape[0], grid) + score**2 / 2 + np.log(_BIRTH_SD * np.sqrt(2 * np.pi))
    return total

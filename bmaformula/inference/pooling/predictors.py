"""The draws of several copies' predictors, as one predictor.

Each copy has centred its columns, built its bases and scaled a transformed response on its own
rows. Centres and scales are converted exactly, and bases that differ are kept side by side.
"""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bmaformula.common.records import record
from bmaformula.errors import BmaError
from bmaformula.numerics import boxcox
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Rows
from bmaformula.predictors.by_draw import ByDraw
from bmaformula.predictors.curves import Component
from bmaformula.predictors.expansion import Expansion
from bmaformula.predictors.regression import Regression
from bmaformula.predictors.scale import PowerScale
from bmaformula.predictors.serial import InSeries


@record
class ByCopy(Component):
    """Draw d is factor[d] times the sum of the components parts[copy[d]].

    Those hold the draws of their own copy alone, in order.
    """

    column: int
    parts: tuple[tuple[Component, ...], ...]
    copy: np.ndarray
    factor: np.ndarray

    def take(self, draws: np.ndarray) -> Self:
        parts = []
        for number, own in enumerate(self.parts):
            places = (np.cumsum(self.copy == number) - 1)[draws][self.copy[draws] == number]
            parts.append(tuple(one.take(places) for one in own if len(places)))
        return replace(self, parts=tuple(parts), copy=self.copy[draws], factor=self.factor[draws])

    def _zeros(self, x: np.ndarray, mean: bool) -> np.ndarray:
        return np.zeros(len(self.copy) if mean else (len(x), len(self.copy)))

    def at(self, x: np.ndarray, mean: bool = False) -> np.ndarray:
        values = self._zeros(x, mean)
        for number, own in enumerate(self.parts):
            values[..., self.copy == number] = sum(one.at(x, mean) for one in own)
        return values * self.factor

    def derivatives(self, x: np.ndarray, mean: bool = False) -> dict[int, np.ndarray]:
        found: dict[int, np.ndarray] = {}
        for number, own in enumerate(self.parts):
            for column, slopes in (
                item for one in own for item in one.derivatives(x, mean).items()
            ):
                if column not in found:
                    found[column] = self._zeros(x, mean)
                found[column][..., self.copy == number] += slopes
        return {column: slopes * self.factor for column, slopes in found.items()}


@record
class MeanOfCopies(Component):
    """A single draw: the mean of those of `curve`."""

    draw_axes: ClassVar = {}

    column: int
    curve: Component

    def at(self, x: np.ndarray, mean: bool = False) -> np.ndarray:
        return self.curve.at(x, mean).mean(axis=-1, keepdims=True)

    def derivatives(self, x: np.ndarray, mean: bool = False) -> dict[int, np.ndarray]:
        slopes = self.curve.derivatives(x, mean)
        return {column: own.mean(axis=-1, keepdims=True) for column, own in slopes.items()}


def stretches(predictors: Sequence[Any]) -> list[np.ndarray | float]:
    """By copy and draw: what its working scale is multiplied by, to become that of the first."""
    scales = [getattr(predictor, "scale", None) for predictor in predictors]
    first = scales[0]
    if not isinstance(first, PowerScale):
        return [1.0] * len(scales)
    return [(scale.unit / first.unit) ** scale.power for scale in scales if scale is not None]


def joined(parts: Sequence[Any], axis: int = 0) -> Any:
    """Like records of draws, or arrays of them, one after another."""
    first = parts[0]
    if first is None:
        return None
    if isinstance(first, tuple):
        return tuple(joined(own, axis) for own in zip(*parts, strict=True))
    if isinstance(first, Additive):
        return _function(parts, [1.0] * len(parts))
    if isinstance(first, Regression):
        return _regression(parts)
    return _record(parts) if isinstance(first, ByDraw) else np.concatenate(parts, axis)


def _record(parts: Sequence[Any], **done: Any) -> Any:
    """The fields that hold no draws must agree, unless they are `done` already."""
    if (name := _differing(parts, *done)) is not None:
        raise BmaError(
            f"The copies cannot be pooled, since their models differ in their {name}. Leave out "
            "the rows whose response is missing, and impute the predictors alone."
        )
    axes = {name: axis for name, axis in parts[0].draw_axes.items() if name not in done}
    drawn = {name: joined([getattr(one, name) for one in parts], axes[name]) for name in axes}
    return replace(parts[0], **drawn, **done)


def _differing(parts: Sequence[Any], *ignored: str) -> str | None:
    """The name of a field that holds no draws, and is not the same in all."""
    first = parts[0]
    names = [f.name for f in fields(first) if f.name not in (*first.draw_axes, *ignored)]
    for name in names:
        if not all(_equal(getattr(first, name), getattr(one, name)) for one in parts[1:]):
            return name
    return None


def _equal(one: Any, other: Any) -> bool:
    if type(one) is not type(other):
        return False
    if is_dataclass(one):
        return all(_equal(getattr(one, f.name), getattr(other, f.name)) for f in fields(one))
    if isinstance(one, tuple | list):
        return len(one) == len(other) and all(map(_equal, one, other))
    return np.array_equal(one, other)


def _regression(parts: Sequence[Regression]) -> Regression:
    """With r the ratio of two units, z on the one scale is r^λ z + boxcox(r, λ) on the other."""
    factors, scale = stretches(parts), joined([replace(one.scale, **_unit(parts)) for one in parts])
    function = _function([one.function for one in parts], factors)
    if isinstance(scale, PowerScale):
        ratios = [np.full(len(one.function.level), _unit([one])["unit"]) for one in parts]
        shift = boxcox.forward(np.log(np.concatenate(ratios) / scale.unit), scale.power)
        function = replace(function, level=function.level + shift)
    pairs = zip(parts, factors, strict=True)
    noise = joined([replace(one.noise, sigma=one.noise.sigma * factor) for one, factor in pairs])
    mean, sd = _moments(parts)
    done = {"function": function, "noise": noise, "scale": scale, "mean": mean, "sd": sd}
    if isinstance(first := parts[0], InSeries):  # forecasts start from the first copy's rows
        done["timeline"] = first.timeline
    return _record(parts, **done)


def _unit(parts: Sequence[Regression]) -> dict[str, Any]:
    return {"unit": scale.unit} if isinstance(scale := parts[0].scale, PowerScale) else {}


def _moments(parts: Sequence[Regression]) -> tuple[Additive | None, np.ndarray | None]:
    """The mixture's mean and sd, where each copy knows its own."""
    if any(one.mean is None for one in parts):
        return None, None
    each = joined([one.mean for one in parts])
    curves = tuple(
        replace(curve, coefficients=curve.means[:, None])
        if isinstance(curve, Expansion) and curve.is_group
        else MeanOfCopies(curve.column, curve)
        for curve in each.curves
    )
    mean = Additive(each.center, each.level.mean()[None], each.slopes.mean(axis=0)[None], curves)
    if any(one.sd is None for one in parts):
        return mean, None
    found = [one.coefficients(Rows.at(each.center[None])) for one in parts]
    within = np.mean([one.sd**2 for one in found], axis=0)
    return mean, np.sqrt(within + np.var([one.mean for one in found], axis=0))


def _function(parts: Sequence[Additive], factors: Sequence[np.ndarray | float]) -> Additive:
    """Each part times its factor, about the centre of the first."""
    center, counts = parts[0].center, [len(one.level) for one in parts]
    factor = np.concatenate(list(map(np.full, counts, factors)))
    level = np.concatenate([one.level + one.slopes @ (center - one.center) for one in parts])
    slopes, curves = np.concatenate([one.slopes for one in parts]), []
    for column in dict.fromkeys(curve.column for one in parts for curve in one.curves):
        own = tuple(tuple(c for c in one.curves if c.column == column) for one in parts)
        if getattr(next(iter(own[0]), None), "is_group", False):
            effects = _record([_group_effects(one, own[0][0]) for (one,) in own])
            scaled = effects.coefficients * factor.astype(effects.coefficients.dtype)
            curves.append(replace(effects, coefficients=scaled))
        elif (factor == 1).all() and _share_bases(own):
            curves += joined(own)
        else:
            curves.append(ByCopy(column, own, np.repeat(np.arange(len(parts)), counts), factor))
    return Additive(center, level * factor, slopes * factor[:, None], tuple(curves))


def _share_bases(by_copy: Sequence[tuple[Component, ...]]) -> bool:
    if len({tuple(map(type, own)) for own in by_copy}) > 1:
        return False
    plain = all(type(one).take is ByDraw.take for one in by_copy[0])
    return plain and all(_differing(own) is None for own in zip(*by_copy, strict=True))


def _group_effects(effects: Any, first: Any) -> Expansion:
    """On the first copy's centred and scaled variables."""
    old, new = (
        np.vstack([plane.level - plane.center @ plane.turn, plane.turn])
        for plane in (effects.basis.right, first.basis.right)
    )
    table = effects.coefficients.reshape(-1, old.shape[1], effects.coefficients.shape[1])
    change = np.linalg.solve(new[-len(old.T) :], old[-len(old.T) :]).astype(table.dtype)
    coefficients = (change @ table).reshape(effects.coefficients.shape)
    return replace(effects, basis=first.basis, coefficients=coefficients)

"""The chain of a Gaussian mean."""

from copy import deepcopy

import numpy as np

from bmaformula.engines.block_g.allocation import allocate_groups, allocate_output, empty_gram
from bmaformula.engines.block_g.kernels.gaussian import SCALARS, Normal, Remedies, iterate
from bmaformula.engines.block_g.kernels.gram import renew_responses
from bmaformula.engines.block_g.kernels.outliers import Robust
from bmaformula.engines.block_g.kernels.powers import Powers
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.engines.block_g.problem import Problem
from bmaformula.engines.block_g.serial import kernel as serial
from bmaformula.engines.block_g.serial.start import whitened
from bmaformula.inference.chains import Arrays, drained
from bmaformula.inference.draws import OUTLIER_SET_ROWS
from bmaformula.inference.error_prior import MIXTURE, NORMAL, STUDENT
from bmaformula.inference.row_errors import starting_errors


class GaussianChain:
    """A `Chain` for `inference.chains.sample`. It starts with the outliers of `suspicion`."""

    remedies: Remedies | None = None  # which only a slow run is given

    def __init__(
        self, problem: Problem, state: State, suspicion: np.ndarray, rng: np.random.Generator
    ) -> None:
        part, prior, offsets = problem.mean, problem.errors, problem.responses.offsets
        layout, held, weights = part.layout, len(suspicion), problem.design.weights
        self.state, self.rng = state, rng
        self.groups = allocate_groups(layout, len(offsets), rng) if layout.groupings else None
        errors = starting_errors(prior, suspicion)
        dense = layout.dense(part.rows, problem.influential)
        robust = Robust(
            errors=errors,
            proposed=deepcopy(errors),
            base=(weights / weights.mean())[:held].copy(),
            is_open=np.isin(np.arange(held), prior.open),
            influential=problem.influential,
            dense=np.ascontiguousarray(np.pad(dense.T, [(0, 0), (0, max(4 - len(dense), 0))])),
            share=np.zeros(1),
            logs=np.zeros(len(prior.precisions)),
            states=np.zeros((len(prior.precisions) - 1, held), np.float32),
            **{name: np.zeros(held) for name in ("weights", "squares", "outlying")},
            **{name: np.zeros(len(dense)) for name in ("residuals", "shrinks")},
        )
        sizes = [len(offsets)] * 3 + [layout.size] * 2
        self.normal = Normal(
            empty_gram(layout, len(offsets), held) if held else part.gram,
            part.rows,
            Powers(len(weights) - 1, offsets, *map(np.zeros, sizes)),
            prior,
            robust,
            *map(np.zeros, [layout.size] * 3 + [held]),
        )
        self.responses, self.series = part.rows.y, problem.series
        if self.series:  # chains start far apart, so that two modes show as disagreement
            rho = rng.uniform(0, 0.9) * state.terms.included[self.series.term]
            self.normal, self.whitening = whitened(self.series, self.normal, rho)

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations, and return the draws of those marked."""
        kind, count = self.normal.prior.kind, int(keep.sum())
        rows = len(self.normal.robust.base) * (kind != NORMAL)
        out, scalars = allocate_output(self.state, self.groups, count), np.zeros(count, SCALARS)
        precisions = np.zeros((count, rows * (rows <= OUTLIER_SET_ROWS)), np.float32)
        draws = out._asdict() | {name: scalars[name] for name in SCALARS.names or ()}
        arguments = self.rng, self.state, self.groups, self.normal, keep, out, scalars, precisions
        if self.series:
            draws["rho"] = np.zeros(count)
            serial.iterate(*arguments, self.remedies, self.series, self.whitening, draws["rho"])
        else:
            iterate(*arguments, self.remedies)
        if precisions.shape[1] and kind == STUDENT:
            draws["precision"] = precisions
        elif precisions.shape[1] and kind == MIXTURE:
            draws["sets"] = np.packbits(precisions < 1, axis=1)
        return draws

    def shift(self, offset: np.ndarray) -> None:
        """Add this to the mean of each working response, in place of the last such offset."""
        if self.normal.rows.y is self.responses:  # which all chains share
            rows = self.normal.rows._replace(y=self.responses.copy())
            self.normal = self.normal._replace(rows=rows)
        np.subtract(self.responses, offset, out=self.normal.rows.y)
        renew_responses(self.normal.gram, self.normal.rows)

    def collect(self) -> Arrays:
        """The sums since the last call."""
        robust, state = self.normal.robust, self.state
        own = {"powers": self.normal.powers.sums, "states": robust.states}
        return drained(state.sums, inclusion=state.terms.chances, outlying=robust.outlying, **own)

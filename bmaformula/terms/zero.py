"""`zero()`: extra zeros."""

from bmaformula.common.records import record
from bmaformula.terms.base import Special
from bmaformula.terms.blocks import Block, TermRows


@record
class ExtraZeros(Special):
    """That there are any. Its one column is of ones, for the intercept of their logit."""

    feature = "zero()"
    is_constant = True

    def blocks(self, rows: TermRows) -> list[Block]:
        """None: a predictor's intercept is no block."""
        return []

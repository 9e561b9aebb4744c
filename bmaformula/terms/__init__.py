"""The calls that have a meaning of their own in a formula, one kind in each file."""

from bmaformula.terms.base import Special
from bmaformula.terms.boxcox import Power
from bmaformula.terms.local import Local
from bmaformula.terms.smooth import Smooth

SPECIAL_TERMS: dict[str, type[Special]] = {"s": Smooth, "lo": Local, "boxcox": Power}

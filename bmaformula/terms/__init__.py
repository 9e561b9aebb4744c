"""The calls that have a meaning of their own in a formula, one kind in each file."""

from bmaformula.terms.base import Special
from bmaformula.terms.boxcox import Power
from bmaformula.terms.local import Local
from bmaformula.terms.smooth import Smooth

SPECIAL_TERMS: dict[str, type[Special]] = {"s": Smooth, "lo": Local, "boxcox": Power}
# Version 0.1 took these for the caller's own functions, and the caller's still come first.
YIELDING_TERMS = ("te", "ti", "t2", "sigma", "Error", "zero", "strata", "ar1", "interactions")

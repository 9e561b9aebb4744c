"""R inside Python, through rpy2. The R package reaches `handler` through reticulate instead."""

from bmaformula.r.bridge import attach, to_r

__all__ = ["attach", "to_r"]

"""One posterior from imputed copies of a table: the mixture of theirs (docs/imputation.md)."""

from bmaformula.inference.pooling.copies import Imputed, as_one_model, read_copies
from bmaformula.inference.pooling.run import run_copies

__all__ = ["Imputed", "as_one_model", "read_copies", "run_copies"]

"""Distributions of the response other than the Gaussian, one in each file."""

from bmaformula import checks
from bmaformula.errors import BmaError
from bmaformula.families.base import Family
from bmaformula.families.binomial import Binomial
from bmaformula.families.gamma import Gamma
from bmaformula.families.negative_binomial import NegativeBinomial
from bmaformula.families.poisson import Poisson

__all__ = ["Binomial", "Gamma", "NegativeBinomial", "Poisson"]

FAMILIES: dict[str, type[Family]] = {
    kind.name: kind for kind in (Binomial, Poisson, NegativeBinomial, Gamma)
}


def read_family(family: object) -> Family | None:
    """The `family=` argument as an object, or None for the Gaussian."""
    if isinstance(family, Family):
        return family
    if isinstance(family, type) and issubclass(family, Family):
        return family()
    if not isinstance(family, str):
        raise BmaError(f"family= takes a name or an object from families, not {family!r}.")
    name = checks.choice("family", family, ("gaussian", *FAMILIES))
    return None if name == "gaussian" else FAMILIES[name]()

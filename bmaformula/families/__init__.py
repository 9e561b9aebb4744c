"""Distributions of the response, one in each file."""

from bmaformula.errors import BmaError, listing
from bmaformula.families.base import Family
from bmaformula.families.beta import Beta
from bmaformula.families.binomial import Binomial
from bmaformula.families.cox import Cox
from bmaformula.families.gamma import Gamma
from bmaformula.families.gaussian import Gaussian
from bmaformula.families.negative_binomial import NegativeBinomial
from bmaformula.families.ordinal import Ordinal
from bmaformula.families.poisson import Poisson

__all__ = ["Beta", "Binomial", "Cox", "Gamma", "NegativeBinomial", "Ordinal", "Poisson"]

FAMILIES: dict[str, type[Family]] = {
    kind.name: kind
    for kind in (Gaussian, Binomial, Poisson, NegativeBinomial, Gamma, Beta, Ordinal, Cox)
}
GAUSSIAN = Gaussian()
_SPELLINGS = {
    spelling: name
    for name, spellings in {
        "gaussian": ("normal",),
        "binomial": ("bernoulli",),
        "negative-binomial": ("nb", "nbinom2", "negbin", "negbinomial", "negativebinomial"),
        "beta": ("betar", "beta-regression"),
        "ordinal": ("cumulative", "ocat", "ordered-categorical"),
        "cox": ("coxph", "cox-ph"),
    }.items()
    for spelling in spellings
}
_IN_PLACE_OF = {
    "quasipoisson": 'For counts that vary more than Poisson ones, use "negative-binomial".',
    "quasibinomial": 'Use "binomial", with a group term that has a level for each row.',
    **dict.fromkeys(("zip", "ziplss", "zero-inflated-poisson"), 'Use "poisson", and add zero().'),
    "gaulss": "Leave the family out, and add sigma() to the formula.",
    **dict.fromkeys(("scaled-t", "student", "t"), 'Leave it out, and add outliers("t").'),
}


def read_family(family: object) -> Family:
    """The `family=` argument as an object."""
    if isinstance(family, Family):
        return family
    if isinstance(family, type) and issubclass(family, Family):
        return family()
    if not isinstance(family, str):
        raise BmaError(f"family= takes a name or an object from families, not {family!r}.")
    name = family.lower().replace("_", "-").replace(" ", "-").replace(".", "-")
    if name in _IN_PLACE_OF:
        raise BmaError(f"The family {family!r} is not offered. {_IN_PLACE_OF[name]}")
    name = _SPELLINGS.get(name, name)
    if name not in FAMILIES:
        raise BmaError(f"Unknown family {family!r}. Choose from: {listing(FAMILIES)}.")
    return FAMILIES[name]()

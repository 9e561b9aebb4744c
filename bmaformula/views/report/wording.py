"""The model in words, for a reader who does not know the formula language."""

from collections.abc import Iterable

import numpy as np

from bmaformula.errors import listing
from bmaformula.formula.design import Design, Term
from bmaformula.results.contents import Contents
from bmaformula.terms.pairs import Interacting, Pair
from bmaformula.views.summary.layout import clean, counted

# By the `feature` of a term's special.
_SPECIALS = {
    "s()": "The effect of {} may be a straight line or a spline, whose knots are averaged over.",
    "boxcox(x)": "The Box-Cox power of {} is unknown, and averaged over.",
    "lo()": "The curve in {} is fitted locally: around each value, polynomials of several degrees "
    "are fitted to the nearby rows, and averaged by how well each is supported. Each such window "
    "has an error variance of its own.",
}
# Likewise, for terms that are named by their label.
_PARTS = {
    "a cycle": "Curves that repeat, so that their ends meet: {}.",
    "s(by=)": "Curves that vary with another variable: {}.",
    "ti()": "The part of a surface that no sum of two curves gives: {}.",
    "a group term": "Effects that differ between the levels of a group, and come from one normal "
    "population whose spread is unknown: {}.",
}
_MODEL_PRIORS = {
    "beta-binomial(1, 1)": "Before the data, every number of terms is equally likely.",
    "hierarchical: beta-binomial(1, 1) at each level": "Before the data, every number of main "
    "effects is equally likely, and so is every number of the interactions that those allow.",
    "uniform": "Before the data, every model is equally likely.",
}


def model_in_words(contents: Contents) -> list[str]:
    """Paragraphs on the regression function, on the errors, and on the priors."""
    design = contents.design
    function = _response(contents)
    if contents.draws.predictor.has_coefficients:
        function += _selection(design)
    for feature, sentence in _SPECIALS.items():
        if terms := [term for term in _with(design, feature) if term.parameter == "mean"]:
            names = _names(term.variable for term in terms)
            function.append(sentence.format(f"each of {names}" if len(terms) > 1 else names))
    function += [
        text.format(_labels(terms)) for f, text in _PARTS.items() if (terms := _with(design, f))
    ]
    return [" ".join(sentences) for sentences in (function, _errors(design), _priors(contents))]


def _with(design: Design, feature: str) -> list[Term]:
    return [term for term in design.terms if term.special and term.special.feature == feature]


def _priors(contents: Contents) -> list[str]:
    found = [
        "Estimates are averages over these possibilities, weighted by their posterior probability, "
        "and intervals are central 95% credible intervals. Both depend on the priors and settings "
        "below."
    ]
    if contents.prior and contents.prior.name == "block-g":
        found.append(
            "Each term's effect has a normal prior with a variance of its own, which is learned: "
            "a weak term is shrunk towards zero, and a strong one hardly at all."
        )
    elif (g := contents.draws.parameters.get("g")) and np.ptp(g.values) > 0:
        found.append(
            "The coefficients have a normal prior whose variance is g times that of their "
            "least-squares estimates: a larger g shrinks them less, and favours smaller models."
        )
    if meaning := _MODEL_PRIORS.get(contents.draws.settings.get("Models", "")):
        found.append(meaning)
    return found


def _names(names: Iterable[str]) -> str:
    return listing((clean(name, 60) for name in names), 15)


def _labels(terms: list[Term]) -> str:
    return _names(term.label for term in terms)


def _response(contents: Contents) -> list[str]:
    design = contents.design
    found = [f"The response is {clean(design.response, 200)}."]
    if design.success is not None:
        found.append(f"A success is {clean(design.success, 60)}.")
    if design.boxcox is not None:
        shift = f", after adding {design.boxcox.shift:g}," if design.boxcox.shift else ""
        found.append(
            f"It is modelled{shift} on a Box-Cox scale with an unknown power; effects are "
            "reported on its own scale."
        )
    if offsets := contents.recipe.offsets:
        names = _names(offset.label for offset in offsets)
        found.append(f"An offset enters with its coefficient fixed at 1: {names}.")
    return found


def _selection(design: Design) -> list[str]:
    kept = [term for term in design.terms if term.keep]
    offered = [term for term in design.terms if isinstance(term.special, Interacting)]
    free = [
        term for term in design.terms if not term.keep and not isinstance(term.special, Interacting)
    ]
    found = [f"Every model has {_labels(kept)}."] if kept else []
    if free:
        which = f"Each of {len(free):,} terms" if len(free) > 1 else "One term"
        found.append(f"{which} may be in the model or out: {_labels(free)}.")
    if any(term.stop - term.start > 1 and not term.special for term in free):
        found.append("A term of several columns, such as a factor, enters as a whole.")
    if any(term.parents and term.parameter != "zero" for term in free):
        found.append("An interaction enters only together with its parts.")
    if pairs := sum(isinstance(term.special, Pair) for term in offered):
        found.append(f"Besides, any of {counted(pairs, 'pair')} of variables may act together.")
    if len(offered) > pairs:
        found.append("A smooth function of all the variables may add what pairs cannot give.")
    return found


def _zeros(design: Design) -> list[str]:
    terms = [term for term in design.terms if term.parameter == "zero"]
    how = (
        "Some rows may be extra zeros" if design.family.discrete else "That holds for those above 0"
    )
    chance = f"{how}, and the logit of the chance of {'that' if design.family.discrete else 'a 0'}"
    return [f"{chance} is a sum of terms too: {_labels(terms)}."] * bool(terms)


def _strata(design: Design) -> list[str]:
    return ["Each stratum has a baseline of its own."] * (design.strata is not None)


def _errors(design: Design) -> list[str]:
    if not design.family.conjugate:
        return [
            design.family.words.format(link=design.family.link),
            *_zeros(design),
            *_strata(design),
        ]
    if design.outliers is None:
        found = ["The errors are independent and normal."]
    elif design.outliers.student:
        found = [
            "The errors are independent and follow a Student distribution with unknown degrees of "
            "freedom, so rows far from the fit count for less."
        ]
    else:
        candidates = design.outliers.candidates
        which = (
            "any row" if candidates is None else f"any of {counted(len(candidates), 'named row')}"
        )
        found = [
            f"The errors are independent and normal, but {which} may be an outlier with a larger "
            "variance. Such a row counts for less; none is deleted."
        ]
    if serial := [term for term in design.terms if term.parameter == "rho"]:
        found = [sentence.replace("independent and ", "") for sentence in found]
        found.append(
            f"With {_labels(serial)}, each error carries on a part of the one before it in time."
        )
    if spread := [term for term in design.terms if term.parameter == "sigma"]:
        found.append(f"The logarithm of the errors' size is a sum of terms too: {_labels(spread)}.")
    if (design.weights != 1).any():
        found.append("Each row's variance is divided by its given weight.")
    return found

"""What a summary says about how the fit was made, and the order of all its sections."""

import warnings

import numpy as np

from bmaformula.errors import BmaWarning
from bmaformula.inference.diagnostics import LEAST_ESS, MOST_INDICATOR_ERROR
from bmaformula.results import explained
from bmaformula.results.checks import check_warnings
from bmaformula.results.contents import Contents
from bmaformula.results.ordinal import levels_of
from bmaformula.results.panels.rows import imputed_copies
from bmaformula.views.summary import findings
from bmaformula.views.summary.assumptions import checks_section
from bmaformula.views.summary.interactions import interactions_section
from bmaformula.views.summary.layout import Column, Detail, Section, clean, counted, labels
from bmaformula.views.summary.terms import terms_section

_SYMBOLS = str.maketrans({"σ": "sigma", "²": "^2", "³": "3", "×": "x"})


def describe(contents: Contents, most: Detail) -> dict[str, Section]:
    """The sections that apply to this fit, in reading order."""
    settings = contents.draws.settings.items()
    found = {
        "model": _model(contents, most.characters),
        "settings": Section(
            "Priors and settings", {name: _plain(text, most.characters) for name, text in settings}
        ),
        "terms": terms_section(contents, most),
        "interactions": interactions_section(contents, most),
        "shapes": findings.shapes(contents, most),
        "parameters": findings.parameters(contents, most),
        "prior_parameters": findings.prior_parameters(contents, most),
        "powers": findings.powers(contents, most),
        "models": findings.models(contents, most),
        "outliers": findings.outliers(contents, most),
        "joint_models": findings.joint_models(contents, most),
        "checks": checks_section(contents, most),
        "diagnostics": _diagnostics(contents, most.quantities),
        "notes": _listed("Notes", contents.draws.notes),
        "warnings": _listed("Warnings", _warnings(contents)),
    }
    return {name: section for name, section in found.items() if section is not None}


def _plain(text: str, most: int) -> str:
    """An engine's words without its symbols, which some consoles and files cannot encode."""
    return clean(text.translate(_SYMBOLS), most)


def _model(contents: Contents, characters: int) -> Section:
    frame, draws, design = contents.frame, contents.draws, contents.design
    rows = f"{len(frame.index):,} used"
    if frame.incomplete:
        rows += f", {frame.incomplete:,} dropped for missing values"
    if frame.weightless:
        rows += f", {frame.weightless:,} dropped for zero weight"
    if (copies := imputed_copies(contents)) > 1:
        rows += f", in {copies} imputed copies; residuals and averages over rows use the first"
    facts = {"Formula": clean(contents.recipe.formula, characters)}
    if not design.family.conjugate:
        success = "" if design.success is None else f"; a success is {clean(design.success, 60)!r}"
        facts["Family"] = f"{design.family.name}, with the {design.family.link} link{success}"
    if levels := levels_of(contents):
        facts["Levels"] = clean(" < ".join(levels), characters)
    facts["Rows"] = rows
    if design.times is not None:
        facts["Events"] = _events(contents)
    meaning = design.family.weights_are
    if contents.recipe.weights is not None:
        facts["Weights"] = f"{meaning}, from {clean(contents.recipe.weights, 100)}"
    elif (design.weights != 1).any():
        facts["Weights"] = f"{meaning}, as given"
    facts["Method"] = _plain(draws.method, characters)
    if run := draws.diagnostics:
        kept = f"{len(draws.included):,} from {counted(draws.chains, 'chain')}"
        kept += f" of {counted(run.iterations, 'iteration')} after {run.warmup:,} of warm-up"
    else:
        kept = f"{len(draws.included):,} independent"
    facts["Draws"] = f"{kept}; seed {contents.options.seed}"
    if design.times is None and not levels:
        facts["Fit"] = f"Bayesian R-squared {_explained(contents)}"
    return Section("", facts)


def _events(contents: Contents) -> str:
    design = contents.design
    events = design.weights @ design.y
    found = f"{events:,.0f}, and {design.weights.sum() - events:,.0f} censored"
    if design.strata is not None:
        found += f"; {len(np.unique(design.strata)):,} strata, each with its own baseline hazard"
    return found


def _explained(contents: Contents) -> str:
    """An interval would mislead where the draws are not joint, or the rows a sample."""
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", BmaWarning
        )  # of draws held back, which hardly move a median
        median, lower, upper = np.quantile(explained.r_squared(contents), [0.5, 0.025, 0.975])
    if len(contents.rows) > explained.MOST_ROWS:
        return f"{median:.2f}, in a sample of {explained.MOST_ROWS:,} rows"
    if not contents.draws.predictor.has_coefficients:
        return f"{median:.2f}"
    return f"{median:.3f} (95% interval {lower:.3f} to {upper:.3f})"


def _diagnostics(contents: Contents, most: int) -> Section | None:
    found = contents.draws.diagnostics
    if found is None:
        return None
    if not found.labels:
        return Section("Diagnostics", remarks=["No monitored quantity varies over the draws."])
    total, failed = len(found.labels), int((~found.passed).sum())
    names = [clean(label, 100) for label in found.labels]
    verdict = f"FAILED for {failed:,} of" if failed else "passed for all"
    worst, least = found.rhat.argmax(), found.ess.argmin()
    facts = {
        "Convergence": f"{verdict} {total:,} monitored quantities",
        "Largest R-hat": f"{found.rhat[worst]:.3f} ({names[worst]})",
        "Smallest ESS": f"{found.ess[least]:,.0f} ({names[least]})",
    }
    remarks = [
        f"To pass, R-hat must be at most {found.most_rhat} and ESS at least {found.least_ess:g}."
    ]
    if (found.passed & ((found.rhat > found.most_rhat) | (found.ess < found.least_ess))).any():
        small = f"below {MOST_INDICATOR_ERROR}" if found.least_ess == LEAST_ESS else "small"
        remarks.append(
            f"An indicator also passes when the Monte Carlo error of its probability is {small}."
        )
    shown = np.lexsort((found.ess, found.passed))[:most]
    if any("row #" in names[i] for i in (worst, least, *shown)):
        remarks.append("Row #k is the kth of the rows used.")
    if not most:
        return Section("Diagnostics", facts, remarks=remarks)
    if total > most:
        remarks.insert(0, f"The table has the {most} that mixed worst.")
    columns = [
        labels("quantity", [names[i] for i in shown]),
        Column("R-hat", [f"{found.rhat[i]:.3f}" for i in shown]),
        Column("ESS", [f"{found.ess[i]:,.0f}" for i in shown]),
        labels("passed", ["yes" if found.passed[i] else "NO" for i in shown]),
    ]
    return Section("Diagnostics", facts, columns, remarks)


def _warnings(contents: Contents) -> list[str]:
    draws = contents.draws
    found = [*contents.frame.warnings, *draws.warnings]
    found += [advice for advice in check_warnings(contents) if advice not in found]
    if draws.diagnostics and not draws.diagnostics.converged:
        found.append(draws.diagnostics.advice(draws.chains))
    return found


def _listed(title: str, messages: list[str]) -> Section | None:
    return Section(title, items=[clean(text, 2000) for text in messages]) if messages else None

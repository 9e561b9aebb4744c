#' Bayesian model averaging for regression
#'
#' Averages over which terms are in the model, the shapes of curves, Box-Cox powers and outliers.
#'
#' @section Formulas:
#' A formula means what it does in [lm()], and these terms are added.
#'
#' | Term | Meaning |
#' |---|---|
#' | `x`, `f`, `x:f` | in or out as a whole; an interaction enters only with its parents |
#' | `keep(a + b)` | always in |
#' | `s(x, knots =)` | out, a line, or a spline with selected knots; a count or the candidates |
#' | `s(x, by = f)` | a shared curve and each level's departure; for a number, a varying slope |
#' | `s(x, period =)`, `s(x, bs = "cc")` | a cycle; without `period`, the ends of the data meet |
#' | `s(x, z)`, `te(x, z)` | `s(x) + s(z) + ti(x, z)`, where `ti()` is the interaction alone |
#' | `s(.)` | what `.` would bring, with `s()` around each column of ten or more numbers |
#' | `s(x) * f`, `s(x):s(z)` | `s(x, by = f)` with its parents, and `ti(x, z)` |
#' | `sigma(s(x) + f)` | terms for the log of the errors' standard deviation |
#' | `zero()`, `zero(x + f)` | extra zeros, with terms for the logit of their chance |
#' | `strata(f)` | under `"cox"`, a baseline hazard for each level |
#' | `ar1(t)`, `ar1(t \| g)` | errors that are correlated in time, within each level of `g` |
#' | `interactions()` | offers every pair of the main terms' variables, and a remainder |
#' | `lo(x, w =, degree = 3)` | local polynomials averaged over their degree; the only predictor |
#' | `boxcox(y, powers =, shift = 0)` | the power of the response is averaged over |
#' | `boxcox(x)` | the power of a predictor is averaged over |
#' | `outliers(probability =, variance =, candidates =)` | rows may have an inflated variance |
#' | `outliers("t")` | Student errors with unknown degrees of freedom |
#'
#' Group effects are written as in lme4: `(1 | g)`, `(x | g)`, `(x || g)`, `(1 | a/b)`; or as in
#' [aov()]: `Error(a/b)`. There are pages on [keep], [s], [boxcox], [interactions], [zero]
#' and [ar1].
#'
#' `candidates` are row names, or positions in `data`. The intercept is always in, so `- 1` needs
#' a factor that stands in for it. `.` leaves out the column of weights, groups, and the columns
#' inside `s()`, `te()`, `ti()`, `lo()`, `boxcox()` and `offset()`.
#'
#' A name that is not in `data` is taken from the formula's environment. Any R function may be
#' called, if it gives one value for each row and that value does not depend on the other rows.
#' `poly()`, `ns()`, `scale()`, `cut()`, `mean()` and the like are exempt: they learn from the rows
#' that are fitted, and prediction reuses what they learned.
#'
#' @section Conditions:
#' Errors have the class `bma_error` and warnings `bma_warning`. The warning that chains have not
#' converged also has `bma_convergence_warning`, and that of a failed check
#' `bma_assumption_warning`. The message that counts new levels of a group has `bma_note`.
#'
#' @param formula A formula; see below.
#' @param data A data frame, or a list of columns. A `mids` object of mice, or a list of completed
#'   copies of one data frame, gives one fit that pools them. Results for the fitted rows, such as
#'   `fitted()`, are then for the first copy.
#' @param subset,weights,na.action As in [lm()]. `weights` are precisions, or with a `family` as in
#'   [glm()]. Rows of weight zero are left out.
#' @param prior On the coefficients: a name or an object. The default is `"hyper-g/n"` for linear
#'   terms, and `"block-g"` with `s()`, a surface, a group term, `sigma()` or a family. See
#'   [priors].
#' @param model_prior `"hierarchical"` (the default, unless `prior` brings its own),
#'   `"beta-binomial"`, `"uniform"`, or an object. See [priors].
#' @param search `"enumerate"`, `"gibbs"` or `"mc3"`. `"auto"` enumerates whenever that is quick.
#' @param chains,draws,warmup `draws` and `warmup` are per chain. Without `draws`, sampling goes on
#'   until the diagnostics pass or a cap on work is met.
#' @param seed The same seed gives the same result, in R and in Python. Left out, it is drawn from
#'   R's generator, so that [set.seed()] repeats the fit.
#' @param progress `TRUE`, `FALSE`, or `"auto"` for a bar on long runs in a terminal.
#' @param family `gaussian`, `binomial` (with the link logit, probit or cloglog), `poisson`,
#'   `Gamma(link = "log")`, `"negative-binomial"`, `"beta"`, `"cox"` or `"ordinal"`: a name, a
#'   function or its result, as in [glm()]. `family_ordinal("probit")` has the other link. An
#'   ordinal response is an ordered factor or whole numbers; for `"cox"` see [survival()].
#'   A binomial response is 0 or 1, a logical, a factor of two levels,
#'   `cbind(successes, failures)`, or a proportion with the trials as `weights`.
#' @param offset As in [glm()], the same as `offset()` in the formula.
#' @param ... Not used. Arguments of other model functions get an error that says what to write.
#' @return An object of class `bma_fit`, which [saveRDS()] can save. See [summary.bma_fit()],
#'   [inclusion()], [predict.bma_fit()], [plot.bma_fit()] and [tidy.bma_fit()].
#' @aliases bmaformula bmaformula-package
#' @seealso [bma_setup()], which must be run once.
#' @examples
#' fit <- bma(Fertility ~ ., data = swiss)
#' fit
#'
#' set.seed(1)
#' robust <- bma(stack.loss ~ . + outliers(), data = stackloss)
#' summary(robust)
#' @export
bma <- function(formula, data = NULL, subset = NULL, weights = NULL,
                na.action = getOption("na.action"), # nolint: object_name_linter.
                prior = NULL, model_prior = NULL, search = "auto", chains = 4, draws = NULL,
                warmup = NULL, seed = NULL, progress = "auto", family = "gaussian", offset = NULL,
                ...) {
  refuse_others(...)
  refuse_dots(...)
  model <- read_model(
    formula, data, substitute(weights), substitute(subset), substitute(offset), na.action,
    parent.frame()
  )
  options <- sampling_options(
    prior, model_prior, search, chains, draws, warmup, seed, progress, family
  )
  new_fit(request("fit", c(model$given, options)), model, match.call())
}

# Arguments of other model functions, with what to write for each.
in_place_of <- c(
  random = "Put group terms in the formula, as in y ~ x + (1 | g).",
  correlation = "For errors in series, add ar1(t) or ar1(t | g) to the formula.",
  rho = "Add ar1(t) to the formula, which learns it.",
  ziformula = "Put it in the formula, as in y ~ x + zero(z).",
  dispformula = "Put it in the formula, as in y ~ x + sigma(z).",
  dist = "Write family =, as in family = \"negative-binomial\".",
  ties = "Leave it out: tied times are allowed for.",
  Hess = "Leave it out: vcov() needs none.",
  contrasts = "Put them in the formula, as in C(f, sum).",
  knots = "Put them in the formula, as in s(x, knots = c(2, 5)) or s(x, period = 24).",
  select = "Leave it out: every term outside keep() is selected.",
  method = "Leave it out: the prior picks the method.",
  REML = "Leave it out: variances have a posterior, and are not estimated.",
  iter = "Write draws =, which counts those of each chain after the warm-up.",
  cores = "Leave it out: the chains run on all cores."
)

refuse_others <- function(...) {
  for (name in intersect(...names(), names(in_place_of))) {
    abort("There is no argument ", name, ". ", in_place_of[[name]])
  }
}

sampling_options <- function(prior = NULL, model_prior = NULL, search = "auto", chains = 4,
                             draws = NULL, warmup = NULL, seed = NULL, progress = "auto",
                             family = "gaussian", ...) {
  refuse_others(...)
  refuse_dots(...)
  if (is.function(prior) || is.function(model_prior)) {
    abort("A prior must be a name or an object, not a function: call it, as in prior_g(100).")
  }
  list(
    prior = prior, model_prior = model_prior, search = search, chains = chains, draws = draws,
    warmup = warmup, seed = if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed,
    progress = progress, family = plain_family(family)
  )
}

# `rows` are the positions in the data of the rows in use, and `model` holds their variables.
new_fit <- function(found, model, call) {
  fit <- found[setdiff(names(found), "used")]
  fit$nobs <- sum(found$used)
  if (!is.null(model)) {
    used <- model$sent[found$used]
    fit$rows <- model$rows[used]
    fit$data_size <- nrow(model$sources)
    subset <- model$sources[model$rows, , drop = FALSE]
    fit$model <- subset[used, , drop = FALSE]
    omitted <- setdiff(seq_len(nrow(subset)), used)
    if (length(omitted) > 0) {
      names(omitted) <- row.names(subset)[omitted]
      fit[["na.action"]] <- structure(omitted, class = model$omission)
    }
    fit[c("call", "formula", "recipe")] <- list(call, model$formula, model$recipe)
  }
  structure(fit, class = "bma_fit")
}

# For bmaformula.r.to_r().
fit_from_python <- function(message) {
  new_fit(unpack(message), NULL, NULL)
}

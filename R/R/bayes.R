# nolint start: object_name_linter. These are methods for the generics of other packages.

#' Posterior draws of a model average, and their summaries
#'
#' The draws are named like `coef[x]`, `included[x]` and `sigma`. bayesplot's `mcmc_` functions take
#' a fit, or any of these forms. `g` and the correlations of group effects are 0 in draws whose
#' terms are out, as coefficients are.
#'
#' @param x,object A fit from [bma()].
#' @param variable The names of the draws to give, such as `"sigma"`; `"coef"` gives all
#'   coefficients. By default, all.
#' @param prob The posterior probability of the central interval.
#' @param type The name of one of bayesplot's `ppc_` functions, with or without that prefix.
#' @param ndraws How many replicates of the response. By default 50 for plots that draw a curve for
#'   each, 8 for those that give each a panel, and otherwise 500.
#' @param group For `pp_check()`: the name of a variable of the formula, or a value for each row.
#'   `x` may be given likewise.
#' @param newdata As in [predict.bma_fit()].
#' @param row.names,optional Not used.
#' @param ... For `pp_check()`, arguments of the `ppc_` function. For `predictive_interval()`, those
#'   of `posterior_predict()`. Otherwise not used.
#' @return `as.data.frame()` and `as.matrix()` have a row for each draw, chain after chain, and
#'   `as.array()` is by iteration, chain and variable. `posterior::as_draws_df()` gives that
#'   package's table.
#'
#'   * `rstantools::posterior_interval()`: a matrix with a row for each variable.
#'   * `rstantools::predictive_interval()`: a matrix with a row for each row of the data.
#'   * `rstantools::bayes_R2()`: a draw of the R-squared of `summary()` for each posterior draw.
#'   * `bayesplot::pp_check()`: a plot of the response beside replicates of it.
#' @seealso [predict_draws()] for draws at rows of data.
#' @examples
#' fit <- bma(mpg ~ wt + hp + qsec, data = mtcars)
#' head(as.data.frame(fit, variable = "coef"))
#' if (requireNamespace("rstantools", quietly = TRUE)) {
#'   rstantools::posterior_interval(fit, variable = c("coef", "sigma"))
#' }
#' @export
as.data.frame.bma_fit <- function(x, row.names = NULL, optional = FALSE, variable = NULL, ...) {
  # data.frame() passes stringsAsFactors, and there is no text.
  if (!identical(...names(), "stringsAsFactors")) refuse_dots(...)
  draws <- ask(x, "draws")[-(1:2)]
  if (is.null(variable)) {
    return(draws)
  }
  stems <- sub("[[].*", "", names(draws))
  if (length(unknown <- setdiff(variable, c(names(draws), stems))) > 0) {
    abort("There are no draws of ", unknown[1], ". Choose from: ", toString(unique(stems)), ".")
  }
  draws[names(draws) %in% variable | stems %in% variable]
}

#' @rdname as.data.frame.bma_fit
#' @export
as.matrix.bma_fit <- function(x, variable = NULL, ...) {
  refuse_dots(...)
  as.matrix(as.data.frame.bma_fit(x, variable = variable), rownames.force = FALSE)
}

#' @rdname as.data.frame.bma_fit
#' @export
as.array.bma_fit <- function(x, variable = NULL, ...) {
  refuse_dots(...)
  draws <- as.matrix.bma_fit(x, variable)
  chains <- ask(x, "facts")$chains
  labels <- list(iteration = NULL, chain = NULL, variable = colnames(draws))
  array(draws, c(nrow(draws) / chains, chains, ncol(draws)), labels)
}

#' @rdname as.data.frame.bma_fit
#' @exportS3Method posterior::as_draws_df
as_draws_df.bma_fit <- function(x, ...) {
  refuse_dots(...)
  posterior::as_draws_df(ask(x, "draws"))
}

#' @exportS3Method posterior::as_draws
as_draws.bma_fit <- function(x, ...) {
  as_draws_df.bma_fit(x)
}

#' @rdname as.data.frame.bma_fit
#' @exportS3Method rstantools::posterior_interval
posterior_interval.bma_fit <- function(object, prob = 0.9, variable = NULL, ...) {
  refuse_dots(...)
  rstantools::posterior_interval(as.matrix.bma_fit(object, variable), prob = prob)
}

#' @rdname as.data.frame.bma_fit
#' @exportS3Method rstantools::predictive_interval
predictive_interval.bma_fit <- function(object, prob = 0.9, newdata = NULL, ...) {
  rstantools::predictive_interval(posterior_predict.bma_fit(object, newdata, ...), prob = prob)
}

#' @rdname as.data.frame.bma_fit
#' @exportS3Method rstantools::bayes_R2
bayes_R2.bma_fit <- function(object, ...) {
  refuse_dots(...)
  r_squared(object)
}

#' @rdname as.data.frame.bma_fit
#' @exportS3Method bayesplot::pp_check
pp_check.bma_fit <- function(object, type = "dens_overlay", ndraws = NULL, group = NULL, ...) {
  if (traits(object)$predicts == "hazard ratio") {
    abort("Censored times cannot be set beside new ones. See plot(fit, \"calibration\").")
  }
  # bayesplot's default method calls it fun, and rstanarm's plotfun.
  given <- list(...)
  other <- names(given) %in% c("fun", "plotfun")
  type <- sub("^(ppc_)?", "ppc_", if (any(other)) given[other][[1]] else type)
  type <- choose_one(type, as.character(bayesplot::available_ppc()), "type")
  if (is.null(ndraws)) {
    panels <- grepl("(hist|dens|freqpoly|boxplot|scatter|binned)(_grouped)?$", type)
    ndraws <- if (grepl("overlay", type)) 50 else if (panels) 8 else 500
  }
  given[other] <- NULL
  given$group <- group
  by_row <- names(given) %in% c("x", "group")
  given[by_row] <- lapply(given[by_row], fitted_column, fit = object)
  seen <- ask(object, "observed")
  values <- list(
    y = if (traits(object)$has_trials) round(seen$y * seen$weight) else seen$y,
    yrep = posterior_predict.bma_fit(object, ndraws = ndraws),
    plot = getExportedValue("bayesplot", type)
  )
  eval(as.call(c(quote(plot), y = quote(y), yrep = quote(yrep), given)), values)
}

# nolint end

r_squared <- function(fit) {
  draws <- ask(fit, "r_squared")
  if (length(draws) == 0) {
    abort("The ", fit$distribution$name, " family has no R-squared. See score() and glance().")
  }
  draws
}

# A name stands for that variable of the fitted rows.
fitted_column <- function(value, fit) {
  if (!is.character(value) || length(value) != 1) {
    return(value)
  }
  seen <- fitted_variables(fit)
  seen[[choose_one(value, names(seen), "A variable that is given by name")]]
}

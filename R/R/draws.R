# nolint start: object_name_linter. These are methods for the generics of other packages.

#' Draws for each row of a model average
#'
#' `simulate()` and the methods for the generics of rstantools draw from the posterior, so they vary
#' with the terms, the coefficients and the errors' scale. [set.seed()] repeats them.
#'
#' @param object,x A fit from [bma()].
#' @param nsim,ndraws How many draws, picked at random. Without `ndraws` all are given, chain after
#'   chain as in `posterior::as_draws_df()`.
#' @param seed As in [simulate()].
#' @param newdata,weights,re.form As in [predict.bma_fit()].
#' @param transform Whether to apply the inverse of the link.
#' @param ... For `loo()`, arguments of `loo::loo.array()`. Otherwise not used.
#' @return `simulate()` gives a data frame with a column of new responses for each draw. As for
#'   [glm()], a binomial response keeps the form that it had.
#'
#'   These give a matrix with a row for each draw and a column for each row of the data.
#'
#'   * `rstantools::posterior_predict()`: new responses; binomial ones are counts of successes.
#'   * `rstantools::posterior_epred()`: the response's mean, also under Box-Cox; for a binomial
#'     response, the probability.
#'   * `rstantools::posterior_linpred()`: the linear predictor, with any offset.
#'   * `rstantools::log_lik()`: the log density of the response, on its own scale under `boxcox(y)`.
#'
#'   `loo::loo()` gives that package's leave-one-out estimates, for `loo::loo_compare()`.
#' @examples
#' fit <- bma(mpg ~ wt + hp + qsec, data = mtcars)
#' head(simulate(fit, 3, seed = 1))
#' if (requireNamespace("rstantools", quietly = TRUE)) {
#'   rstantools::posterior_predict(fit, mtcars[1:3, ], ndraws = 2)
#' }
#' @importFrom stats simulate
#' @export
simulate.bma_fit <- function(object, nsim = 1, seed = NULL, newdata = NULL, weights = NULL, ...) {
  refuse_dots(...)
  if (!exists(".Random.seed", globalenv(), inherits = FALSE)) {
    stats::runif(1)
  }
  state <- before <- get(".Random.seed", globalenv())
  if (!is.null(seed)) {
    on.exit(assign(".Random.seed", before, globalenv()))
    set.seed(seed)
    state <- structure(seed, kind = as.list(RNGkind()))
  }
  seen <- frame_of(object, stats::update(plain_formula(object), . ~ 1))[[1]]
  if (is_category(seen) && is.null(weights)) {
    weights <- 1 # as in glm(), a category is one trial, however often its row was counted
  }
  found <- row_draws(object, "predict", newdata, if (is.null(nsim)) NA else nsim, weights)
  form <- response_form(object, seen, found$rows$weight)
  columns <- lapply(seq_len(nsim), function(i) form(found$values[i, ]))
  table <- new_frame(
    stats::setNames(columns, paste0("sim_", seq_len(nsim))), attr(found$rows, "row.names")
  )
  rows <- stats::setNames(seq_len(nrow(table)), row.names(table))
  padded <- stats::napredict(if (is.null(newdata)) object$na.action, rows)
  if (anyNA(padded)) {
    table <- structure(table[padded, , drop = FALSE], row.names = names(padded))
  }
  structure(table, seed = state)
}

#' @rdname simulate.bma_fit
#' @exportS3Method rstantools::posterior_predict
posterior_predict.bma_fit <- function(object, newdata = NULL, ndraws = NULL, weights = NULL, ...) {
  refuse_dots(...)
  draw_matrix(object, "predict", newdata, ndraws, weights)
}

#' @rdname simulate.bma_fit
#' @exportS3Method rstantools::posterior_epred
posterior_epred.bma_fit <- function(object, newdata = NULL, ndraws = NULL, re.form = NULL, ...) {
  refuse_dots(...)
  if (is_population(re.form) && has_feature(object, "boxcox(y)")) {
    abort("Under boxcox(y), re.form = NA has medians only. See predict().")
  }
  draw_matrix(object, "epred", newdata, ndraws, re_form = re.form)
}

#' @rdname simulate.bma_fit
#' @exportS3Method rstantools::posterior_linpred
posterior_linpred.bma_fit <- function(object, transform = FALSE, newdata = NULL, ndraws = NULL,
                                      re.form = NULL, ...) {
  refuse_dots(...)
  if (!isTRUE(transform) && !isFALSE(transform)) {
    abort("transform must be TRUE or FALSE. Name other rows, as in newdata = rows.")
  }
  what <- if (transform && has_family(object)) "epred" else "linpred"
  draw_matrix(object, what, newdata, ndraws, re_form = re.form)
}

#' @rdname simulate.bma_fit
#' @exportS3Method rstantools::log_lik
log_lik.bma_fit <- function(object, newdata = NULL, ndraws = NULL, weights = NULL, ...) {
  refuse_dots(...)
  draw_matrix(object, "log_lik", newdata, ndraws, weights)
}

#' @rdname simulate.bma_fit
#' @exportS3Method loo::loo
loo.bma_fit <- function(x, ...) {
  logs <- log_lik.bma_fit(x)
  chains <- ask(x, "facts")$chains
  dim(logs) <- c(nrow(logs) / chains, chains, ncol(logs))
  if ("r_eff" %in% ...names()) {
    return(loo::loo(logs, ...))
  }
  # Dividing by a row's largest density leaves its efficiency as it is, and prevents underflow.
  densities <- exp(sweep(logs, 3, apply(logs, 3, max)))
  loo::loo(logs, r_eff = loo::relative_eff(densities), ...)
}

# nolint end

row_draws <- function(fit, what, newdata, count = NULL, weights = NULL, re_form = NULL) {
  population <- is_population(re_form)
  ask(fit, "row_draws",
    what = what, newdata = rows_to_predict(fit, newdata, population, what == "log_lik"),
    weights = new_weights(weights, newdata), population = population, count = count,
    seed = if (what == "predict" || !is.null(count)) sample.int(.Machine$integer.max, 1)
  )
}

draw_matrix <- function(...) {
  found <- row_draws(...)
  structure(nan_as_na(found$values), dimnames = list(NULL, row.names(found$rows)))
}

# The function that gives drawn responses the form of the observed ones.
response_form <- function(fit, seen, trials) {
  own <- traits(fit)
  function(drawn) {
    drawn <- nan_as_na(drawn)
    if (is_category(seen) && all(trials == 1, na.rm = TRUE)) {
      factor(drawn, seq_along(own$levels) - 1, own$levels, ordered = is.ordered(seen))
    } else if (!own$has_trials) {
      drawn
    } else if (NCOL(seen) == 2) {
      structure(cbind(drawn, trials - drawn), dimnames = list(NULL, colnames(seen)))
    } else {
      drawn / trials
    }
  }
}

is_category <- function(x) {
  is.factor(x) || is.character(x)
}

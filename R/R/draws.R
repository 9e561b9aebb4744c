#' Posterior draws at rows
#'
#' The draws behind every prediction, from which to compute a quantity of your own: take it in each
#' row of the matrix, and summarize the results. They vary with the terms, the coefficients and the
#' errors' scale. Each new level of a group has effects of its own.
#'
#' @param fit A fit from [bma()].
#' @param newdata,weights,groups As in [predict.bma_fit()].
#' @param kind `"mean"` for the response's mean, `"link"` for the linear predictor, `"median"` for
#'   the response's median under `boxcox(y)`, or `"response"` for a new response. A binomial one is
#'   the share of successes.
#' @param seed For new responses, which it makes the same as Python's. Left out, it is drawn from
#'   R's generator, so that [set.seed()] repeats them.
#' @return A matrix with a row for each draw, chain after chain as in [as.data.frame.bma_fit()], and
#'   a column for each row of the data. The mean of an ordinal response has a third dimension, of
#'   its levels' probabilities; its new responses count the levels from 1, unless they are numbers.
#'   A Cox model's mean is the hazard ratio, and its new responses are uncensored times.
#' @seealso [simulate.bma_fit()] for the same draws through R's and rstantools' generics.
#' @examples
#' fit <- bma(mpg ~ wt + hp + qsec, data = mtcars)
#' draws <- predict_draws(fit, mtcars[c("Fiat 128", "Valiant"), ])
#' quantile(draws[, "Fiat 128"] / draws[, "Valiant"], c(0.025, 0.5, 0.975))
#' @export
predict_draws <- function(fit, newdata = NULL, kind = "mean", weights = NULL, groups = TRUE,
                          seed = NULL) {
  check_fit(fit)
  kind <- choose_one(kind, c("mean", "link", "median", "response"), "kind")
  if (!is.null(seed) && kind != "response") {
    abort("seed matters only to kind = \"response\"; leave it out.")
  }
  draw_matrix(row_draws(fit, kind, newdata, NULL, weights, groups, seed))
}

# nolint start: object_name_linter. These are methods for the generics of other packages.

#' Draws for each row of a model average
#'
#' `simulate()` and the methods for the generics of rstantools give the draws of [predict_draws()].
#' [set.seed()] repeats them.
#'
#' @param object,x A fit from [bma()].
#' @param nsim,ndraws,draws How many draws, picked at random. Without `ndraws`, or rstanarm's
#'   `draws`, all are given, chain after chain as in `posterior::as_draws_df()`.
#' @param seed Repeats the result, and leaves R's generator as it was.
#' @param newdata,weights,re.form,allow.new.levels As in [predict.bma_fit()].
#' @param transform Whether to apply the inverse of the link.
#' @param ... For `loo()`, arguments of `loo::loo.array()`. Otherwise not used.
#' @return `simulate()` gives a data frame with a column of new responses for each draw. As for
#'   [glm()], a binomial response keeps the form that it had, and a factor is one trial a row.
#'
#'   These give a matrix with a row for each draw and a column for each row of the data.
#'
#'   * `rstantools::posterior_predict()`: new responses; binomial ones are counts of successes.
#'   * `rstantools::posterior_epred()`: the response's mean, also under Box-Cox; for a binomial
#'     response, the probability.
#'   * `rstantools::posterior_linpred()`: the linear predictor, with any offset.
#'   * `rstantools::log_lik()`: the log density of the response, on its own scale under `boxcox(y)`.
#'     For a row of a frequency table it is that of all the row's observations.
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
simulate.bma_fit <- function(object, nsim = 1, seed = NULL, newdata = NULL, weights = NULL, ...,
                             re.form = NULL, allow.new.levels = TRUE) {
  refuse_dots(...)
  groups <- has_groups(re.form)
  check_new_levels(object, newdata, groups, allow.new.levels)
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
  found <- new_responses(object, newdata, if (is.null(nsim)) NA else nsim, weights, groups)
  form <- response_form(object, seen, found$rows$weight)
  columns <- lapply(seq_len(nsim), function(i) form(found$values[i, ]))
  table <- new_frame(
    stats::setNames(columns, paste0("sim_", seq_len(nsim))), attr(found$rows, "row.names")
  )
  structure(padded(if (is.null(newdata)) object$na.action, table), seed = state)
}

#' @rdname simulate.bma_fit
#' @exportS3Method rstantools::posterior_predict
posterior_predict.bma_fit <- function(object, newdata = NULL, ndraws = NULL, weights = NULL, ...,
                                      draws = NULL, re.form = NULL, seed = NULL) {
  refuse_dots(...)
  count <- draw_count(ndraws, draws)
  draw_matrix(new_responses(object, newdata, count, weights, has_groups(re.form), seed))
}

#' @rdname simulate.bma_fit
#' @exportS3Method rstantools::posterior_epred
posterior_epred.bma_fit <- function(object, newdata = NULL, ndraws = NULL, re.form = NULL, ...,
                                    draws = NULL, seed = NULL) {
  refuse_dots(...)
  count <- draw_count(ndraws, draws)
  draw_matrix(row_draws(object, "mean", newdata, count, NULL, has_groups(re.form), seed))
}

#' @rdname simulate.bma_fit
#' @exportS3Method rstantools::posterior_linpred
posterior_linpred.bma_fit <- function(object, transform = FALSE, newdata = NULL, ndraws = NULL,
                                      re.form = NULL, ..., draws = NULL, seed = NULL) {
  refuse_dots(...)
  if (!isTRUE(transform) && !isFALSE(transform)) {
    abort("transform must be TRUE or FALSE. Name other rows, as in newdata = rows.")
  }
  kind <- if (transform && has_family(object)) "mean" else "link"
  count <- draw_count(ndraws, draws)
  draw_matrix(row_draws(object, kind, newdata, count, NULL, has_groups(re.form), seed))
}

#' @rdname simulate.bma_fit
#' @exportS3Method rstantools::log_lik
log_lik.bma_fit <- function(object, newdata = NULL, ndraws = NULL, weights = NULL, ...,
                            draws = NULL, re.form = NULL, seed = NULL) {
  refuse_dots(...)
  count <- draw_count(ndraws, draws)
  found <- row_draws(object, "log_likelihood", newdata, count, weights, has_groups(re.form), seed)
  draw_matrix(found)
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

draw_count <- function(ndraws, draws) {
  if (!is.null(ndraws) && !is.null(draws)) {
    abort("draws is another name for ndraws: give one of them.")
  }
  c(ndraws, draws)
}

# The (draw, row) `values`, and the `rows` with their weights and offsets.
row_draws <- function(fit, kind, newdata, count = NULL, weights = NULL, groups = TRUE,
                      seed = NULL) {
  if (is.null(seed) && (kind == "response" || !is.null(count))) {
    seed <- sample.int(.Machine$integer.max, 1)
  }
  scored <- kind == "log_likelihood"
  spread <- scored || kind == "response" || (kind == "mean" && has_feature(fit, "boxcox(y)"))
  ask(fit, "row_draws",
    kind = kind, newdata = rows_to_predict(fit, newdata, groups, spread, scored),
    weights = new_weights(weights, newdata), groups = groups, count = count, seed = seed
  )
}

# Python gives a share of trials, and R's generics the count of successes.
new_responses <- function(fit, ...) {
  found <- row_draws(fit, "response", ...)
  if (traits(fit)$has_trials) {
    found$values <- round(sweep(found$values, 2, found$rows$weight, "*"))
  }
  found
}

draw_matrix <- function(found) {
  labels <- list(NULL, row.names(found$rows), found$levels)
  structure(nan_as_na(found$values), dimnames = labels[seq_along(dim(found$values))])
}

# The function that gives drawn responses the form of the observed ones.
response_form <- function(fit, seen, trials) {
  own <- traits(fit)
  function(drawn) {
    drawn <- nan_as_na(drawn)
    if (is_category(seen) && all(trials == 1, na.rm = TRUE)) {
      factor(drawn, own$values, own$levels, ordered = is.ordered(seen))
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

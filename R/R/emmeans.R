# nolint start: object_name_linter. These are methods for the generics of emmeans.

#' Marginal means of a model average, by emmeans
#'
#' `emmeans::emmeans()`, `emmeans::emtrends()` and their relatives take a fit from [bma()]. They
#' work on the posterior draws of the prediction at each point of the reference grid, so curves are
#' followed, and terms that may be out count as they do in [predict.bma_fit()].
#'
#' * With a family the grid is on the link's scale, and `type = "response"` undoes it.
#' * Under `boxcox(y)` the grid holds the response's medians, on its own scale.
#' * Group effects are 0, as for lme4.
#' * emmeans shows posterior medians and HPD intervals if the coda package is installed, and
#'   otherwise means and normal approximations.
#' * `lo()` and the argument `nuisance` are refused.
#'
#' @name bma_emmeans
#' @examples
#' if (requireNamespace("emmeans", quietly = TRUE)) {
#'   fit <- bma(breaks ~ wool + tension, data = warpbreaks)
#'   emmeans::emmeans(fit, pairwise ~ tension)
#' }
NULL

#' @exportS3Method emmeans::recover_data
recover_data.bma_fit <- function(object, data = NULL, ...) {
  if (has_feature(object, "lo()")) {
    # emmeans raises text as its error.
    return("The windows of lo() have no joint posterior to average over. Fit s() in its place.")
  }
  formula <- plain_formula(object, population = TRUE)
  if ("$" %in% all.names(formula[[3]])) {
    return("A grid cannot set a variable such as d$x. Refit with data = d, and write x.")
  }
  terms <- stats::delete.response(attr(frame_of(object, formula), "terms"))
  if (is.null(data)) {
    data <- fitted_variables(object)
    weights <- ask(object, "observed")$weight
  } else {
    weights <- NULL
  }
  constants <- setdiff(all.vars(terms), names(fitted_variables(object)))
  found <- emmeans::recover_data(call("bma", formula), terms, NULL,
    data = data, params = c("pi", constants)
  )
  if (length(weights) == nrow(found)) {
    found[["(weights)"]] <- weights
  }
  found
}

#' @exportS3Method emmeans::emm_basis
emm_basis.bma_fit <- function(object, trms, xlev, grid, ...) {
  basis <- spanning(row_draws(object, "grid", grid, re_form = NA)$values)
  draws <- basis$draws
  misc <- list(postGridHook = refuse_nuisance)
  if (has_family(object)) {
    misc <- emmeans::.std.link.labels(family.bma_fit(object), misc)
  } else if (has_feature(object, "boxcox(y)")) {
    misc$initMesg <- "The grid holds medians of the response, on its own scale"
  }
  summarises_draws <- requireNamespace("coda", quietly = TRUE)
  if (!summarises_draws) {
    misc$initMesg <- c(misc$initMesg, "Normal approximations: install coda for HPD intervals")
  }
  list(
    X = basis$rows, bhat = colMeans(draws), V = stats::cov(draws), nbasis = matrix(NA),
    dffun = function(k, dfargs) Inf, dfargs = list(), misc = misc,
    post.beta = if (summarises_draws) draws
  )
}

# nolint end

# Parameters that give the (draw, point) values as `draws` times the transpose of `rows`: the first
# point's value, and as few differences from it as span the others. So emmeans can tell which
# contrasts the model holds at 0.
spanning <- function(values) {
  differences <- values - values[, 1]
  pivoted <- qr(differences, LAPACK = TRUE)
  r <- qr.R(pivoted)
  kept <- seq_len(sum(abs(diag(r)) > 1e-11 * abs(r[1, 1])))
  loadings <- r[kept, order(pivoted$pivot), drop = FALSE]
  if (length(kept) > 0) {
    loadings <- round(backsolve(r[kept, kept, drop = FALSE], loadings), 12)
  }
  list(
    rows = cbind(1, t(loadings)),
    draws = unname(cbind(values[, 1], differences[, pivoted$pivot[kept]]))
  )
}

# emmeans averages over nuisance factors column by column, which needs the model's own columns.
refuse_nuisance <- function(grid, ...) {
  if (length(grid@roles$nuisance) > 0) {
    abort("A model average cannot take nuisance =. Without it, those factors are averaged over.")
  }
  grid
}

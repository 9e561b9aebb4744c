#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

# nolint start: object_name_linter. The names of these methods and arguments are broom's.

#' Tidy tables and posterior draws of a model average
#'
#' @param x A fit from [bma()].
#' @param conf.int,conf.level Whether to add an interval, and its posterior probability.
#' @param data The data that was fitted, to keep all its columns. By default, only those that the
#'   formula reads.
#' @param newdata New rows to predict, in place of the fitted ones.
#' @param interval As in [predict.bma_fit()].
#' @param ... Not used.
#' @return Data frames.
#'
#'   * `tidy()`: by coefficient, `term`, the posterior mean `estimate` and standard deviation
#'     `std.error`, and `inclusion`.
#'   * `glance()`: one row of `nobs`, the number of `terms`, the posterior `mean.size` of the model,
#'     the `top.probability` of a set of terms, whether the chains `converged`, and the `method`.
#'   * `augment()`: the rows with `.fitted`, and `.lower` and `.upper` for an interval. Fitted rows
#'     also get `.resid` and, with `outliers()` in the formula, `.outlier` (its probability) and
#'     `.weight`. All are on the response's scale, also with a family.
#'   * `posterior::as_draws_df()`: the draws, named like `coef[x]`, `included[x]` and `sigma`.
#' @examples
#' fit <- bma(mpg ~ wt + hp + qsec, data = mtcars)
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' head(augment(fit, interval = "prediction"))
#' if (requireNamespace("posterior", quietly = TRUE)) {
#'   posterior::summarise_draws(posterior::as_draws_df(fit), "mean", "sd")
#' }
#' @export
tidy.bma_fit <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  refuse_dots(...)
  table <- coefficient_table(x, conf.level)
  result <- data.frame(term = row.names(table), estimate = table$mean, std.error = table$sd)
  if (conf.int) {
    result[c("conf.low", "conf.high")] <- table[c("lower", "upper")]
  }
  result$inclusion <- table$inclusion
  result
}

#' @rdname tidy.bma_fit
#' @export
glance.bma_fit <- function(x, ...) {
  refuse_dots(...)
  data.frame(
    nobs = x$nobs, terms = length(x$inclusion), mean.size = sum(x$inclusion),
    top.probability = top_models(x, 1, outliers = FALSE)$probability,
    converged = x$converged, method = x$method
  )
}

#' @rdname tidy.bma_fit
#' @export
augment.bma_fit <- function(x, data = NULL, newdata = NULL, interval = "none", conf.level = 0.95,
                            ...) {
  refuse_dots(...)
  if (!is.null(data) && !is.null(newdata)) {
    abort("Give data or newdata, not both.")
  }
  added <- prediction_table(x, newdata, interval, level = conf.level)
  names(added) <- c(".fitted", ".lower", ".upper")[seq_along(added)]
  if (is.null(newdata)) {
    added$.resid <- ask(x, "fitted")$residual
    if (x$has_outliers) {
      states <- outliers(x)
      added$.outlier <- states[["probability"]]
      added$.weight <- states$weight
    }
  }
  rows <- if (is.null(newdata)) fitted_rows(x, data, added) else as_frame(newdata, "newdata")
  rows[names(added)] <- added
  rows
}

#' @rdname tidy.bma_fit
#' @exportS3Method posterior::as_draws_df
as_draws_df.bma_fit <- function(x, ...) {
  refuse_dots(...)
  posterior::as_draws_df(ask(x, "draws"))
}

#' @exportS3Method posterior::as_draws
as_draws.bma_fit <- function(x, ...) {
  as_draws_df.bma_fit(x)
}

# nolint end

fitted_rows <- function(fit, data, labelled) {
  if (is.null(data)) {
    return(if (is.null(fit$model)) labelled[0] else fit$model)
  }
  data <- as_frame(data)
  if (identical(nrow(data), fit$data_size)) {
    return(data[fit$rows, , drop = FALSE])
  }
  if (nrow(data) != fit$nobs) {
    abort("data must be the data that was fitted. For other rows, use newdata.")
  }
  data
}

#' Fitted values, residuals and deviance of a model average
#'
#' `fitted()` is on the response's scale, and residuals are taken from it.
#'
#' Other responses follow their usual models. A Cox model has `"martingale"` residuals, the default,
#' and `"deviance"` ones, and its fitted values are hazard ratios. With `zero()` there are
#' `"pearson"` residuals, the default, and `"response"` ones. The fitted values of an ordinal
#' response are its levels' probabilities, and its residuals are taken from its mean level.
#'
#' @param object A fit from [bma()].
#' @param type For `residuals()`: `"response"`, `"deviance"`, `"pearson"` or `"working"`, as in
#'   [residuals.glm()]. The default is `"deviance"` with a family, and otherwise `"response"`. For a
#'   Gaussian response, `"pearson"` and `"deviance"` undo the weights, `sigma()` and the Box-Cox
#'   power, so that all rows have one variance. For `weights()`, only `"prior"`.
#' @param ... Not used.
#' @return `fitted()`, `residuals()` and `weights()` give a value for each fitted row, and after
#'   [na.exclude()] `NA` for those left out. Binomial weights are the trials; a Gaussian fit without
#'   weights has `NULL`.
#'
#'   `deviance()` is the sum of the squared deviance residuals. With `boxcox(y)`, `outliers()` or
#'   `sigma()` it is an error. `family()` gives a family object, with the posterior median of any
#'   dispersion; a negative binomial one needs the MASS package.
#' @examples
#' fit <- bma(mpg ~ wt + hp + qsec, data = mtcars, weights = carb)
#' head(cbind(fitted(fit), residuals(fit), residuals(fit, "pearson"), weights(fit)))
#' deviance(fit)
#' @export
residuals.bma_fit <- function(object, type = NULL, ...) {
  refuse_dots(...)
  stats::naresid(object$na.action, residuals_of(object, type))
}

residuals_of <- function(fit, type) {
  kinds <- traits(fit)$residuals
  ask(fit, "residuals", kind = if (is.null(type)) kinds[1] else choose_one(type, kinds, "type"))
}

#' @rdname residuals.bma_fit
#' @export
fitted.bma_fit <- function(object, ...) {
  refuse_dots(...)
  if ("probs" %in% prediction_types(object)) {
    return(predict.bma_fit(object, type = "probs"))
  }
  stats::napredict(object$na.action, ask(object, "fitted"))
}

#' @rdname residuals.bma_fit
#' @importFrom stats weights
#' @export
weights.bma_fit <- function(object, type = "prior", ...) {
  refuse_dots(...)
  choose_one(type, "prior", "type")
  weights <- named_column(ask(object, "observed"), "weight")
  if (has_family(object) || any(weights != 1)) stats::naresid(object$na.action, weights)
}

#' @rdname residuals.bma_fit
#' @export
deviance.bma_fit <- function(object, ...) {
  refuse_dots(...)
  part <- c(
    intersect(c("boxcox(y)", "sigma()"), ask(object, "facts")$features),
    if (object$has_outliers) "outliers()"
  )
  if (length(part) > 0) {
    abort(
      "With ", part[1], " the errors are not normal with one variance, so there is no deviance. ",
      "Use loo::loo(fit), cross_validate(fit) or score()."
    )
  }
  if (!"deviance" %in% traits(object)$residuals) {
    abort("This model has no deviance. Use loo::loo(fit), cross_validate(fit) or score().")
  }
  sum(residuals_of(object, "deviance")^2)
}

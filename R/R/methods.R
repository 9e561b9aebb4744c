#' Summary and coefficients of a model average
#'
#' A term that is out of a model counts as zero. For `s()`, and for every column once anything is
#' Box-Cox transformed, the coefficient is the slope of the response's median, averaged over the
#' rows. The columns of a factor are named like `f[T.b]`, for level `b` in treatment coding.
#'
#' @param object A fit from [bma()].
#' @param parm The names or positions of the coefficients; all by default.
#' @param level The posterior probability of the central interval.
#' @param ... Not used.
#' @return `coef()` gives the posterior means, and `confint()` a matrix of credible intervals.
#'   `summary()` prints the rows, priors, terms, top models, outliers, powers and diagnostics; its
#'   element `coefficients` is a data frame of `mean`, `sd`, `lower`, `upper` and `inclusion`.
#' @examples
#' fit <- bma(Fertility ~ ., data = swiss)
#' summary(fit)
#' coef(fit)
#' confint(fit, "Education", level = 0.9)
#' update(fit, . ~ . - Examination, prior = "bic")
#' @export
summary.bma_fit <- function(object, ...) {
  refuse_dots(...)
  # Some fits have no coefficients, and their summary says why.
  table <- tryCatch(coefficient_table(object), bma_error = function(error) NULL)
  structure(list(text = ask(object, "summary"), coefficients = table), class = "bma_summary")
}

#' @export
print.bma_summary <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @export
print.bma_fit <- function(x, digits = 3, ...) {
  writeLines(strwrap(c(paste("Model average of", x$text), paste(x$nobs, "rows;", x$method)),
    exdent = 2
  ))
  if (length(x$inclusion) > 0) {
    cat("\nInclusion probabilities:\n")
    print(round(x$inclusion, digits))
  }
  if (!x$converged) {
    cat("\nThe chains have not converged: see summary().\n")
  }
  invisible(x)
}

coefficient_table <- function(fit, level = 0.95) {
  table <- ask(fit, "coef", level = level)
  row.names(table)[1] <- "(Intercept)"
  table
}

#' @rdname summary.bma_fit
#' @export
coef.bma_fit <- function(object, ...) {
  refuse_dots(...)
  named_column(coefficient_table(object), "mean")
}

named_column <- function(table, column) {
  stats::setNames(table[[column]], row.names(table))
}

#' @rdname summary.bma_fit
#' @export
confint.bma_fit <- function(object, parm, level = 0.95, ...) {
  refuse_dots(...)
  bounds <- as.matrix(coefficient_table(object, level)[c("lower", "upper")])
  tails <- 100 * c(1 - level, 1 + level) / 2
  colnames(bounds) <- paste(format(tails, trim = TRUE, scientific = FALSE, digits = 3), "%")
  if (missing(parm)) {
    return(bounds)
  }
  chosen <- if (is.character(parm)) parm else rownames(bounds)[parm]
  if (!all(chosen %in% rownames(bounds))) {
    abort("parm must pick among the coefficients: ", toString(rownames(bounds), 200), ".")
  }
  bounds[chosen, , drop = FALSE]
}

#' @importFrom stats nobs
#' @export
nobs.bma_fit <- function(object, ...) {
  object$nobs
}

# With `.` spelt out, as update() needs it.
#' @export
formula.bma_fit <- function(x, ...) {
  if (is.null(x$formula)) read_formula(x$text, globalenv()) else x$formula
}

#' Predictions from a model average
#'
#' The prediction is the posterior mean or, under Box-Cox, the median, on the response's own scale.
#'
#' @param object A fit from [bma()].
#' @param newdata A data frame with every variable that has a value for each row, even one that the
#'   fit took from the formula's environment. Its incomplete rows get `NA`. By default, the rows
#'   that were fitted.
#' @param interval `"credible"`, or its synonym `"confidence"`, is for the regression function, and
#'   `"prediction"` for a new response.
#' @param level The probability of the interval.
#' @param estimator The average (`"bma"`), the most probable model (`"hpm"`), or the model of the
#'   terms with probability 1/2 or more (`"mpm"`).
#' @param weights Those of the new responses: numbers, or a one-sided formula that is evaluated in
#'   `newdata`. By default, the column that was named in fitting.
#' @param type Only `"response"`.
#' @param ... Not used.
#' @return `predict()` gives a vector named by row or, with an interval, a matrix of `fit`, `lwr`
#'   and `upr`. After [na.exclude()], results for the fitted rows have `NA` for those left out.
#'
#'   `score()` gives the mean squared error, the mean log predictive density (higher is better), the
#'   share of responses inside their prediction interval, and the number of complete rows.
#' @examples
#' fit <- bma(mpg ~ wt + hp + qsec, data = mtcars, subset = 1:28)
#' predict(fit, mtcars[29:32, ], interval = "prediction")
#' score(fit, mtcars[29:32, ])
#' head(residuals(fit))
#' @export
predict.bma_fit <- function(object, newdata = NULL, interval = "none", level = 0.95,
                            estimator = "bma", weights = NULL, type = "response", ...) {
  refuse_dots(...)
  choose_one(type, "response", "type")
  table <- prediction_table(object, newdata, interval, level, estimator, weights)
  values <- if (ncol(table) == 1) {
    named_column(table, "fit")
  } else {
    matrix(unlist(table), ncol = 3, dimnames = list(row.names(table), c("fit", "lwr", "upr")))
  }
  if (is.null(newdata)) stats::napredict(object$na.action, values) else values
}

prediction_table <- function(fit, newdata, interval, level, estimator = "bma", weights = NULL) {
  valid <- c("none", "confidence", "credible", "prediction")
  interval <- choose_one(interval, valid, "interval")
  table <- ask(fit, "predict",
    newdata = if (!is.null(newdata)) new_rows(fit, newdata),
    interval = if (interval != "none") interval,
    level = level, estimator = estimator, weights = new_weights(weights, newdata)
  )
  table[] <- lapply(table, function(x) replace(x, is.nan(x), NA))
  table
}

#' @rdname predict.bma_fit
#' @export
fitted.bma_fit <- function(object, ...) {
  refuse_dots(...)
  stats::napredict(object$na.action, named_column(ask(object, "fitted"), "fitted"))
}

#' @rdname predict.bma_fit
#' @export
residuals.bma_fit <- function(object, type = "response", ...) {
  refuse_dots(...)
  choose_one(type, "response", "type")
  stats::naresid(object$na.action, named_column(ask(object, "fitted"), "residual"))
}

#' @rdname predict.bma_fit
#' @export
score <- function(object, newdata, level = 0.95, estimator = "bma", weights = NULL) {
  check_fit(object)
  ask(object, "score",
    newdata = new_rows(object, newdata, response = TRUE),
    level = level, estimator = estimator, weights = new_weights(weights, newdata)
  )
}

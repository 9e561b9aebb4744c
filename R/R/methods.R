#' Summary and coefficients of a model average
#'
#' A term that is out of a model counts as zero. For `s()`, and for every column once anything is
#' Box-Cox transformed, the coefficient is the slope of the response's median, averaged over the
#' rows. With a family, coefficients are on the link's scale. The columns of a factor are named like
#' `f[T.b]`, for level `b` in treatment coding.
#'
#' `anova()`, `AIC()`, `BIC()`, `logLik()`, `step()` and `df.residual()` have no meaning for an
#' average of models. Their errors say what to use.
#'
#' @param object A fit from [bma()].
#' @param parm The names or positions of the coefficients; all by default.
#' @param level The posterior probability of the central interval.
#' @param exponentiate Whether to give odds, rate or hazard ratios: the posterior median and its
#'   interval. It is an error where the coefficients are not logs of ratios.
#' @param given `"included"` averages each coefficient over only the models that hold its term.
#' @param estimator `"hpm"` or `"mpm"` takes one set of terms, as in [predict.bma_fit()].
#' @param digits How many significant digits to show. `print()` of a summary takes it too.
#' @param complete,... Not used.
#' @return `coef()` gives the posterior means, `confint()` a matrix of credible intervals, and
#'   `vcov()` the posterior covariances. `sigma()` is the posterior mean of the errors' scale in an
#'   ordinary row of weight 1, and an error where a model has no single one.
#'
#'   `summary()` prints the rows, priors, terms, top models, outliers, powers and diagnostics; its
#'   element `coefficients` is a data frame of `mean`, `sd`, `lower`, `upper` and `inclusion`.
#' @examples
#' fit <- bma(Fertility ~ ., data = swiss)
#' summary(fit)
#' coef(fit)
#' confint(fit, "Education", level = 0.9)
#' @export
summary.bma_fit <- function(object, digits = NULL, ...) {
  refuse_dots(...)
  # Some fits have no coefficients, and their summary says why.
  table <- tryCatch(coefficient_table(object), bma_error = function(error) NULL)
  text <- ask(object, "summary", digits = digits)
  structure(list(text = text, coefficients = table), fit = object, class = "bma_summary")
}

#' @export
print.bma_summary <- function(x, digits = NULL, ...) {
  writeLines(if (is.null(digits)) x$text else ask(attr(x, "fit"), "summary", digits = digits))
  invisible(x)
}

#' @export
as.data.frame.bma_summary <- function(x, ...) {
  as.data.frame(x$coefficients, ...)
}

#' @export
print.bma_fit <- function(x, digits = 3, ...) {
  family <- if (has_family(x)) paste0(x$distribution$name, " with a ", x$distribution$link, " link")
  facts <- paste(c(paste(x$nobs, "rows"), family, x$method), collapse = "; ")
  writeLines(strwrap(c(paste("Model average of", x$text), facts), exdent = 2))
  if (length(x$inclusion) > 0) {
    cat("\nInclusion probabilities:\n")
    unlikely <- which(x$offered == TRUE & x$inclusion < 0.5)
    print(round(x$inclusion[!seq_along(x$inclusion) %in% unlikely], digits))
    if (length(unlikely) > 0) {
      cat("Offered pairs below 1/2:", length(unlikely), "more, in inclusion().\n")
    }
  }
  if (!x$converged) {
    cat("\nThe chains have not converged: see summary().\n")
  }
  invisible(x)
}

coefficient_table <- function(fit, level = 0.95, exponentiate = FALSE, given = "all",
                              estimator = "bma") {
  check_flags(exponentiate)
  table <- ask(fit, "coef",
    level = level, exponentiate = exponentiate, given = given, estimator = estimator
  )
  structure(table, row.names = r_names(row.names(table)))
}

r_names <- function(labels) {
  replace(labels, match("Intercept", labels, 0), "(Intercept)")
}

#' @rdname summary.bma_fit
#' @export
coef.bma_fit <- function(object, ..., exponentiate = FALSE, given = "all", estimator = "bma") {
  refuse_dots(...)
  table <- coefficient_table(object, 0.95, exponentiate, given, estimator)
  named_column(table, if (exponentiate) "median" else "mean")
}

named_column <- function(table, column) {
  stats::setNames(table[[column]], row.names(table))
}

#' @rdname summary.bma_fit
#' @export
confint.bma_fit <- function(object, parm, level = 0.95, ..., exponentiate = FALSE, given = "all",
                            estimator = "bma") {
  refuse_dots(...)
  table <- coefficient_table(object, level, exponentiate, given, estimator)
  bounds <- as.matrix(table[c("lower", "upper")])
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

#' @rdname summary.bma_fit
#' @export
vcov.bma_fit <- function(object, complete = TRUE, ...) {
  refuse_dots(...)
  values <- as.matrix(ask(object, "covariance"))
  structure(values, dimnames = lapply(dimnames(values), r_names))
}

#' @rdname summary.bma_fit
#' @importFrom stats sigma
#' @export
sigma.bma_fit <- function(object, ...) {
  refuse_dots(...)
  if (!is.null(why <- why_no_sigma(object))) {
    abort(why, ", so there is no one sigma. See predict(interval = \"prediction\").")
  }
  mean(ask(object, "facts")$sigma)
}

why_no_sigma <- function(fit) {
  facts <- ask(fit, "facts")
  if (traits(fit)$predicts != "mean") {
    paste("The", fit$distribution$name, "family has no errors")
  } else if (has_family(fit)) {
    paste0(
      "The spread of a ", fit$distribution$name, " response follows from its mean",
      if (!is.null(traits(fit)$dispersion)) " and the dispersion, which parameters() gives"
    )
  } else if ("boxcox(y)" %in% facts$features) {
    "Under boxcox(y) the errors' scale differs with the power"
  } else if ("sigma()" %in% facts$features || is.null(facts$sigma)) {
    "In this model the errors' scale differs from row to row"
  }
}

has_feature <- function(fit, feature) {
  feature %in% ask(fit, "facts")$features
}

#' @export
anova.bma_fit <- function(object, ...) {
  abort(
    "A model average has no F or likelihood-ratio tests. inclusion(fit) gives the evidence for ",
    "each term, and compare() of cross_validate() results compares fits."
  )
}

# AIC() and BIC() come here too.
#' @export
logLik.bma_fit <- function(object, ...) {
  abort(
    "A model average has no maximised likelihood, and so no logLik(), AIC() or BIC(). Compare ",
    "fits with loo::loo(fit), or with compare() of cross_validate() results."
  )
}

# step(), add1() and drop1() come here.
#' @export
extractAIC.bma_fit <- function(fit, scale, k = 2, ...) {
  abort(
    "A model average has weighed every set of terms already. See inclusion(fit) and ",
    "top_models(fit)."
  )
}

#' @export
df.residual.bma_fit <- function(object, ...) {
  abort(
    "The averaged models differ in size, so there is no one number of residual degrees of ",
    "freedom. confint() and predict(interval = ) need none; nobs() counts the rows."
  )
}

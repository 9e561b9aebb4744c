#' What a model average says about terms, outliers and powers
#'
#' @param fit A fit from [bma()].
#' @param n How many models.
#' @param outliers Whether a model is a set of terms together with a set of outliers. If `FALSE`,
#'   and past 2,000 rows, the outlier sets are summed out.
#' @param term A term's label, as in `inclusion()`, or its variable.
#' @param level The posterior probability of the central interval.
#' @param at In place of the grid: values of the term's first numeric column, a list of values by
#'   column, which are crossed, or a data frame of them.
#' @param scale,type `"response"`, under either name, gives the mean response with the term's
#'   variables set, averaged over the rows, and not the centred curve.
#' @param derivative Whether to give the curve's slope.
#' @param simultaneous Whether the band holds the whole curve with the probability `level`, and not
#'   each point.
#' @return `inclusion()` gives the posterior probability that each term is in the model, as a named
#'   vector. The others give data frames.
#'
#'   * `top_models()`: `terms`, `outliers` and `probability`, best first. The first two are lists of
#'     labels, which [write.csv()] writes as text; `outliers` is absent where there are no outlier
#'     sets.
#'   * `outliers()`: by row, the `probability` of an outlier (not under Student errors), and the
#'     posterior median of its relative precision, `weight`.
#'   * `transformations()`: `mean`, `mode`, `lower` and `upper` of each Box-Cox power.
#'   * `effect()`: the term's curve on a grid, centred over the data: `fit`, `lower` and `upper`.
#'   * `diagnostics()`: `rhat`, `ess` and `passed` by quantity; empty where no chain ran.
#' @seealso [evidence()], [contrast()] and [predict_draws()].
#' @examples
#' set.seed(1)
#' fit <- bma(boxcox(Ozone) ~ s(Temp) + Wind + Day + outliers(), data = airquality)
#' inclusion(fit)
#' top_models(fit, 3, outliers = FALSE)
#' subset(outliers(fit), probability > 0.5)
#' transformations(fit)
#' effect(fit, "s(Temp)", at = c(60, 75, 90))
#' head(diagnostics(fit))
#' @export
inclusion <- function(fit) {
  check_fit(fit)
  fit$inclusion
}

#' @rdname inclusion
#' @export
top_models <- function(fit, n = 10, outliers = TRUE) {
  table <- ask(fit, "models", n = n, outliers = outliers)
  structure(table, class = c("bma_models", class(table)))
}

# write.csv() takes a table's columns from this, and cannot write lists. It replaces only the
# columns that have a class.
#' @export
as.list.bma_models <- function(x, ...) {
  columns <- NextMethod()
  joints <- c(terms = " + ", outliers = ", ")
  for (name in intersect(names(joints), names(columns))) {
    columns[[name]] <- I(vapply(columns[[name]], paste, "", collapse = joints[[name]]))
  }
  columns
}

#' @rdname inclusion
#' @export
outliers <- function(fit) {
  ask(fit, "outliers")
}

#' @rdname inclusion
#' @export
transformations <- function(fit, level = 0.95) {
  ask(fit, "transformations", level = level)
}

#' @rdname inclusion
#' @export
effect <- function(fit, term, level = 0.95, at = NULL, scale = "link", derivative = FALSE,
                   simultaneous = FALSE, type = scale) {
  at <- if (is.data.frame(at)) {
    plain_table(as_frame(at, "at"))
  } else if (is.list(at)) {
    plain_settings(at, "at")
  } else if (!is.null(at)) {
    plain_constant(at)
  }
  table <- ask(fit, "effect",
    term = term, level = level, at = at, scale = choose_one(type, c("link", "response"), "scale"),
    derivative = derivative, simultaneous = simultaneous
  )
  table <- with_dates(table, fit)
  row.names(table) <- NULL
  table
}

# Python has one kind of date. Give each column the kind that it had in the data.
with_dates <- function(table, fit) {
  for (name in intersect(names(table), names(fit$model))) {
    if (inherits(fit$model[[name]], "Date")) {
      table[[name]] <- .Date(as.double(table[[name]]) / 86400)
    } else if (inherits(fit$model[[name]], "POSIXct")) {
      attr(table[[name]], "tzone") <- attr(fit$model[[name]], "tzone")
    }
  }
  table
}

#' @rdname inclusion
#' @export
diagnostics <- function(fit) {
  ask(fit, "diagnostics")
}

#' Write a report of a model average
#'
#' One self-contained HTML file: each effect's direction and size, the model and its priors in
#' words, tables, figures, checks, diagnostics, versions and the seed.
#'
#' @param fit A fit from [bma()].
#' @param path The file to write.
#' @param title The page's heading.
#' @return `path`, invisibly.
#' @examples
#' report(bma(mpg ~ wt + hp, data = mtcars), tempfile(fileext = ".html"))
#' @export
report <- function(fit, path, title = NULL) {
  check_path(path, "path")
  ask(fit, "report", path = path.expand(path), title = title)
  invisible(path)
}

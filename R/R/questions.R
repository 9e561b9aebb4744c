# nolint start: object_name_linter. Some of these are methods for the generics of other packages.

#' The difference that other settings make
#'
#' The average prediction with the columns set as in `a`, against that with `b`. The average is over
#' the fitted rows or those of `newdata`, whose other columns keep their values. A row counts as the
#' observations that it stands for.
#'
#' emmeans has a `contrast()` too. Whichever package is attached last, both kinds of call work.
#'
#' @param object A fit from [bma()].
#' @param a,b Lists of values by column: one value, or one for each row.
#' @param level The posterior probability of the central interval.
#' @param point `"mean"` compares means under `boxcox(y)`, and not medians.
#' @param type `"response"`, or `"link"` for the linear predictor.
#' @param newdata Other rows to average over, such as the treated ones.
#' @param weights How much each row counts: numbers, a column's name, or a one-sided formula.
#' @param kind `"difference"`, or `"ratio"` for the first average over the second.
#' @param groups `FALSE` sets every group effect to 0.
#' @param ... For a fit, the arguments above.
#' @return The posterior `mean`, `lower` and `upper`, and the `probability` that the first average
#'   is the greater.
#' @examples
#' fit <- bma(breaks ~ wool * tension, data = warpbreaks)
#' contrast(fit, list(tension = "H"), list(tension = "L"))
#' contrast(fit, list(tension = "H"), list(tension = "L"),
#'   newdata = subset(warpbreaks, wool == "A"), kind = "ratio"
#' )
#' @export
contrast <- function(object, ...) {
  for_fit(contrast.bma_fit, "contrast", object, ...)
}

#' @rdname contrast
#' @exportS3Method emmeans::contrast
contrast.bma_fit <- function(object, a, b, level = 0.95, point = NULL, type = "response", ...,
                             newdata = NULL, weights = NULL, kind = "difference", groups = TRUE) {
  refuse_dots(...)
  if (missing(a) || missing(b)) {
    abort("Give two settings, as in contrast(fit, list(g = \"b\"), list(g = \"a\")).")
  }
  rows <- object$model
  if (!is.null(newdata)) {
    # A column that both settings give need not be in newdata.
    rows <- as_frame(newdata, "newdata")
    seen <- fitted_variables(object)
    set <- intersect(setdiff(intersect(names(a), names(b)), names(rows)), names(seen))
    rows[set] <- seen[rep(1, nrow(rows)), set, drop = FALSE]
    if (is.character(weights)) weights <- rows[[choose_one(weights, names(rows), "weights")]]
    newdata <- rows_to_predict(object, rows, groups, identical(point, "mean"))
  }
  ask(object, "contrast",
    a = plain_settings(with_computed(object, a, rows), "a"),
    b = plain_settings(with_computed(object, b, rows), "b"),
    newdata = newdata, weights = new_weights(weights, rows), groups = groups, level = level,
    point = point, kind = choose_one(kind, c("difference", "ratio"), "kind"),
    scale = choose_one(type, c("response", "link"), "type")
  )
}

# nolint end

#' Inclusion under other priors
#'
#' Refits under a few priors that suit the formula, changing one at a time.
#'
#' @param fit A fit from [bma()].
#' @param ... Not used for a fit. Any other object goes with these to the `sensitivity()` of another
#'   attached package.
#' @return A data frame of inclusion probabilities, with a row for each term and a column for each
#'   prior. The first is `as fitted`.
#' @examples
#' sensitivity(bma(Fertility ~ ., data = swiss))
#' @export
sensitivity <- function(fit, ...) {
  for_fit(table_of("sensitivity"), "sensitivity", fit, ...)
}

# Calls `.own` on a fit. Anything else is for the function of that name which this package masks.
for_fit <- function(.own, .name, .first, ...) {
  if (!missing(.first) && inherits(.first, "bma_fit")) {
    return(.own(.first, ...))
  }
  other <- masked(.name)
  if (is.null(other)) {
    check_fit(if (!missing(.first)) .first)
  }
  if (missing(.first)) other(...) else other(.first, ...)
}

masked <- function(name) {
  for (place in setdiff(grep("^package:", search(), value = TRUE), "package:bmaformula")) {
    found <- get0(name, as.environment(place), mode = "function", inherits = FALSE)
    if (!is.null(found) && !identical(environment(found), environment(masked))) {
      return(found)
    }
  }
  NULL
}

# Each setting as a table of one column, which is how Python learns its type.
plain_settings <- function(settings, argument) {
  check_settings(settings, argument)
  settings <- as.list(settings)
  Map(function(name, x) plain_table(new_frame(settings[name], seq_len(NROW(x)))),
    names(settings), settings
  )
}

check_settings <- function(settings, argument) {
  names <- names(settings)
  if (length(settings) > 0 && (is.null(names) || !all(nzchar(names)) || anyDuplicated(names))) {
    abort(argument, " must give values by column, each once, as in list(group = \"b\").")
  }
}

# Python knows a call that R evaluates, such as hinge(x), only as a column. So where a setting
# changes what the call reads, the call gets a setting too.
with_computed <- function(fit, settings, rows) {
  settings <- as.list(settings)
  recipe <- fit$recipe
  changed <- Filter(
    function(name) any(recipe$reads[[name]] %in% names(settings)),
    intersect(names(recipe$calls), recipe$predictors)
  )
  if (length(changed) == 0) {
    return(settings)
  }
  read <- intersect(names(settings), unlist(recipe$reads[changed]))
  for (name in read) {
    if (!NROW(settings[[name]]) %in% c(1, nrow(rows))) {
      abort("Give ", name, " one value, or one for each of the ", nrow(rows), " rows.")
    }
    rows[[name]] <- like_column(settings[[name]], rows[[name]])
  }
  computed <- lapply(stats::setNames(nm = changed), computed_column, recipe, rows)
  c(settings[!names(settings) %in% setdiff(read, recipe$predictors)], computed)
}

like_column <- function(values, column) {
  if (is.factor(column)) factor(values, levels(column), ordered = is.ordered(column)) else values
}

# nolint start: object_name_linter. These are methods for the generics of other packages.

#' Group effects
#'
#' Each level's departure from the population, on the scale of [effect()].
#'
#' dplyr has a `groups()` too. If dplyr is attached last, `groups(fit)` still works, but further
#' arguments need `bmaformula::groups()`.
#'
#' @param x,object A fit from [bma()].
#' @param term A group term's label, or the name of its factor. By default, all group terms.
#' @param level The posterior probability of the central interval.
#' @param sigma Not used.
#' @param ... For a fit, the arguments above.
#' @return `groups()` gives a data frame of `group`, `level`, which `effect` it is, and its `mean`,
#'   `sd`, `lower` and `upper`.
#'
#'   The others are generics of nlme and lme4, and give what they give for lme4, under its names:
#'   the inner group of `(1 | a/b)` is `b:a`. `ranef()` has the posterior means, and `fixef()` is
#'   `coef()`. `VarCorr()` has the posterior medians of standard deviations and correlations, whose
#'   intervals are in [parameters()]. It needs lme4.
#' @examples
#' \donttest{
#' set.seed(1)
#' fit <- bma(weight ~ Time + (1 | Chick), data = ChickWeight)
#' head(groups(fit, "Chick"))
#' }
#' @export
groups <- function(x, ...) {
  for_fit(groups.bma_fit, "groups", x, ...)
}

#' @rdname groups
#' @exportS3Method dplyr::groups
groups.bma_fit <- function(x, term = NULL, level = 0.95, ...) {
  refuse_dots(...)
  ask(x, "groups", term = term, level = level)
}

#' @rdname groups
#' @exportS3Method nlme::ranef
ranef.bma_fit <- function(object, ...) {
  refuse_dots(...)
  table <- groups.bma_fit(object)
  in_order <- function(x) factor(x, unique(x))
  means <- lapply(split(table, in_order(table$group)), function(one) {
    cells <- list(in_order(one$level), in_order(one$effect))
    stats::setNames(as.data.frame(tapply(one$mean, cells, sum)), r_names(levels(cells[[2]])))
  })
  nested <- nested_groups(object)
  nested <- nested[names(nested) %in% names(means)]
  if (length(nested) == 0) {
    return(means)
  }
  written <- means[names(nested)]
  env <- environment(formula.bma_fit(object))
  for (term in Filter(function(term) term$factor %in% names(nested), ask(object, "group_terms"))) {
    rows <- fitted_variables(object)[term$first_rows, , drop = FALSE]
    parts <- lapply(nested[[term$factor]]$parts, evaluate, rows, env)
    levels <- interaction(rev(parts), sep = ":", drop = TRUE, lex.order = TRUE)
    one <- structure(written[[term$factor]], row.names = as.character(levels))
    means[[term$factor]] <- one[order(levels), , drop = FALSE]
  }
  names(means) <- lme4_names(names(means), nested)
  structure(means[order(-vapply(means, nrow, 0L))], written = written, class = "bma_ranef")
}

#' @rdname groups
#' @exportS3Method nlme::fixef
fixef.bma_fit <- function(object, ...) {
  coef.bma_fit(object, ...)
}

#' @rdname groups
#' @exportS3Method nlme::VarCorr
VarCorr.bma_fit <- function(x, sigma = 1, ...) {
  refuse_dots(...)
  if (!missing(sigma)) {
    abort("The standard deviations are on the scale of the fit, so leave sigma out.")
  }
  loadNamespace("lme4")
  terms <- ask(x, "group_terms")
  blocks <- lapply(terms, function(term) {
    sd <- stats::setNames(term$sd, r_names(term$effects))
    correlation <- structure(term$correlation, dimnames = list(names(sd), names(sd)))
    structure(correlation * outer(sd, sd), stddev = sd, correlation = correlation)
  })
  names <- lme4_names(vapply(terms, `[[`, "", "factor"), nested_groups(x))
  blocks <- stats::setNames(blocks, make.unique(names))
  sizes <- lengths(lapply(terms, `[[`, "first_rows"))
  scale <- if (is.null(why_no_sigma(x))) stats::median(ask(x, "facts")$sigma)
  structure(blocks[order(-sizes)],
    sc = if (is.null(scale)) 1 else scale, useSc = !is.null(scale), class = "VarCorr.merMod"
  )
}

# nolint end

# A nested group also answers to the name that it has in groups().
#' @export
`[[.bma_ranef` <- function(x, i, ...) {
  written <- is.character(i) && !i %in% names(x)
  (if (written) attr(x, "written") else unclass(x))[[i, ...]]
}

#' @export
`$.bma_ranef` <- function(x, name) {
  x[[name]]
}

#' @export
print.bma_ranef <- function(x, ...) {
  print(x[seq_along(x)], ...)
  invisible(x)
}

# For each inner group of a / b / c, such as a:b, its `parts` and the `name` that lme4 gives it.
nested_groups <- function(fit) {
  found <- list()
  chain <- function(x) {
    switch(paste0(".", called(x)), ".(" = chain(x[[2]]), "./" = c(chain(x[[2]]), x[[3]]), c(x))
  }
  for (bar in group_bars(fit)) {
    parts <- chain(bar[[3]])
    for (depth in seq_along(parts)[-1]) {
      inner <- parts[seq_len(depth)]
      name <- expression_text(Reduce(function(outer, one) call(":", one, outer), inner))
      own <- paste(vapply(inner, deparse1, ""), collapse = ":")
      found[[own]] <- list(parts = inner, name = name)
    }
  }
  found
}

# The group terms of the mean, each as a call such as x | g.
group_bars <- function(fit) {
  formula <- formula.bma_fit(fit)
  env <- environment(formula)
  bars <- list()
  map_variables(formula[[3]], through = setdiff(term_operators, c("|", "||")), function(x) {
    if (called(x) %in% c("|", "||")) {
      bars <<- c(bars, x)
    } else if (is_group(x, env)) {
      bars <<- c(bars, call("|", 1, x[[2]]))
    } else if (is_by_group(x, env)) {
      bars <<- c(bars, call("|", 1, x[[3]]))
    }
    x
  })
  bars
}

lme4_names <- function(names, nested) {
  inner <- names %in% names(nested)
  unname(replace(names, inner, vapply(nested[names[inner]], `[[`, "", "name")))
}

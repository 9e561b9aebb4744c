#' The variables and columns of a model average
#'
#' `terms()` and `model.frame()` are those of [lm()] for the formula with each special term replaced
#' by its variables: `boxcox(y) ~ s(x) + (1 | g) + outliers()` counts as `y ~ x + g`. The labels of
#' the model's own terms are `names(inclusion(fit))`.
#'
#' @param x,formula,object A fit from [bma()].
#' @param data Other rows than those that were fitted.
#' @param ... Not used.
#' @return `model.matrix()` has a column for each element of `coef()`, so `s(x)` has one, which
#'   holds x, and a group term has none. Its attribute `assign` gives positions in `inclusion()`.
#' @examples
#' fit <- bma(log(mpg) ~ keep(wt) + factor(cyl), data = mtcars)
#' head(model.frame(fit))
#' head(model.matrix(fit))
#' labels(terms(fit))
#' @export
model.frame.bma_fit <- function(formula, data = NULL, ...) {
  refuse_dots(...)
  frame <- frame_of(formula, plain_formula(formula))
  if (!is.null(data)) {
    terms <- attr(frame, "terms")
    return(stats::model.frame(terms, data, xlev = stats::.getXlevels(terms, frame)))
  }
  weights <- ask(formula, "observed")$weight
  if (any(weights != 1)) {
    # Those of cbind(successes, failures) have been multiplied by the trials.
    are_counted <- traits(formula)$has_trials && NCOL(frame[[1]]) == 2
    frame[["(weights)"]] <- weights / if (are_counted) rowSums(frame[[1]]) else 1
    if (all(frame[["(weights)"]] == 1)) frame[["(weights)"]] <- NULL
  }
  structure(frame, na.action = formula$na.action)
}

#' @rdname model.frame.bma_fit
#' @export
terms.bma_fit <- function(x, ...) {
  refuse_dots(...)
  attr(frame_of(x, plain_formula(x)), "terms")
}

#' @rdname model.frame.bma_fit
#' @export
model.matrix.bma_fit <- function(object, data = NULL, ...) {
  refuse_dots(...)
  found <- ask(object, "design_matrix", newdata = rows_to_predict(object, data))
  structure(labelled_matrix(found$columns), assign = found$term)
}

# A fit that was made in Python has its rows there.
fitted_variables <- function(fit) {
  if (is.null(fit$model)) ask(fit, "variables") else fit$model
}

frame_of <- function(fit, formula) {
  data <- fitted_variables(fit)
  terms <- stats::terms(formula, data = data)
  variables <- attr(terms, "variables")
  values <- evaluate(with_learned(variables, fit$recipe), data, environment(formula))
  replayed <- Map(stats::makepredictcall, values, as.list(with_learned(variables, fit$recipe))[-1])
  attr(terms, "predvars") <- as.call(c(quote(list), replayed))
  stats::model.frame(terms, data, na.action = stats::na.pass, drop.unused.levels = TRUE)
}

# Puts in the value of each summary that R computed from all the rows, such as IQR(x), and the
# column of each call that stands for one.
with_learned <- function(expression, recipe) {
  if (!is.call(expression) || length(c(recipe$learned, recipe$detached)) == 0) {
    return(expression)
  }
  text <- expression_text(expression)
  if (text %in% recipe$detached) {
    return(as.name(text))
  }
  if (text %in% names(recipe$constants)) {
    return(recipe$constants[[text]])
  }
  map_arguments(expression, with_learned, recipe)
}

# The formula as lm() could read it. That of the `population` has no groups; sigma() is the
# `spread`, and ar1() the `series`.
plain_formula <- function(fit, population = FALSE, offset = fit$recipe$offset,
                          spread = !population, series = !population) {
  formula <- with_offset(formula.bma_fit(fit), offset)
  env <- if (is.null(fit$recipe)) environment(formula) else fit$recipe$env
  plain <- function(side) {
    map_variables(side, through = setdiff(term_operators, c("|", "||", "keep")), function(x) {
      x <- if (called(x) == "survival::strata") without_prefix(x) else x
      idle <- c(is_sigma(x, env), is_term(x, "ar1", env), is_group(x, env))
      if (called(x) == "outliers" || any(idle & c(!spread, !series, population))) {
        1
      } else if (called(x) == "keep" || holds_terms(x, env)) {
        parts <- as.list(x)[-1]
        parts$remainder <- NULL
        sum_of(lapply(parts, function(part) with_intercept(plain(part))))
      } else {
        unwrapped(if (population && is_by_group(x, env)) x[1:2] else x, env)
      }
    })
  }
  sides <- call("~", unwrapped(formula[[2]], env), plain(formula[[3]]))
  stats::as.formula(sides, formula_scope(sides, fit$recipe$constants, env))
}

holds_terms <- function(x, env) {
  holders <- c("Error", "sigma", "zero", "ar1", "interactions", "strata")
  called(x) %in% c("|", "||") || (called(x) %in% holders && !defines(env, called(x)))
}

is_group <- function(x, env) {
  called(x) %in% c("|", "||") || is_term(x, "Error", env) ||
    (called(x) == "s" && identical(evaluate(x[["bs"]], NULL, env), "re"))
}

# Whether it is s(x, g, bs = "fs"), whose curves by level are group effects.
is_by_group <- function(x, env) {
  called(x) == "s" && identical(evaluate(x[["bs"]], NULL, env), "fs")
}

# In (0 + x | g), the 0 is not about the model's intercept.
with_intercept <- function(side) {
  call("+", side, 1)
}

# The product of the variables in s(), boxcox() and the like; anything else as it is.
unwrapped <- function(x, env) {
  if (!called(x) %in% setdiff(wrappers(env), c("offset", "Surv"))) {
    return(x)
  }
  given <- as.list(x)[-1]
  names <- if (is.null(names(given))) character(length(given)) else names(given)
  several <- called(x) %in% c("s", "te", "t2", "ti")
  variables <- if (several) given[names %in% c("", "x", "by")] else given[1]
  variables <- lapply(Filter(function(v) length(all.vars(v)) > 0, variables), function(v) {
    if (called(v) %in% term_operators) call("I", v) else v
  })
  if (length(variables) == 1) variables[[1]] else Reduce(function(a, b) call("*", a, b), variables)
}

# The constants as they were in fitting, and the functions that a formula may call without
# attaching their package.
formula_scope <- function(formula, constants, env) {
  homes <- c(ns = "splines", bs = "splines", Surv = "survival")
  named <- intersect(names(homes), all.names(formula))
  absent <- Filter(function(name) !exists(name, env, mode = "function"), named)
  functions <- Map(getExportedValue, homes[absent], absent)
  list2env(c(constants, functions), parent = env)
}

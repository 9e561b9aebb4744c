#' Refit a model average with changes
#'
#' As [update()] for other models. `keep(a + b)` counts as the terms `a` and `b`, so `. ~ . - b`
#' leaves `keep(a)`; `sigma()` and `zero()` are opened likewise, as in `. ~ . - sigma(b)`. Removing
#' a term that the model does not have gives a warning.
#'
#' @param object A fit from [bma()].
#' @param formula. Changes to the formula, as in [update.formula()].
#' @param ... Arguments of [bma()] to add or change; `NULL` removes one.
#' @param evaluate Whether to fit, or only to return the call.
#' @return A new fit, or its call.
#' @examples
#' fit <- bma(mpg ~ keep(wt + hp) + qsec, data = mtcars)
#' update(fit, . ~ . - hp, prior = "bic")
#' @importFrom stats update
#' @export
update.bma_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  if (is.null(object$call)) {
    abort("This fit was made in Python, so it has no call to repeat. Use bma().")
  }
  call <- match.call(expand.dots = FALSE)
  call <- do.call(stats::update.default, c(list(object), call$..., evaluate = FALSE))
  if (!missing(formula.)) {
    call$formula <- updated_formula(object, stats::as.formula(formula.))
  }
  if (evaluate) eval(call, parent.frame()) else call
}

updated_formula <- function(fit, change) {
  old <- formula.bma_fit(fit)
  env <- environment(old)
  curves <- list()
  map_variables(old[[3]], function(x) {
    name <- if (called(x) == "s") deparse1(x[[2]])
    if (isTRUE(name %in% fit$recipe$curved)) curves[[name]] <<- x
    x
  })
  change[[length(change)]] <- with_curves_removed(change[[length(change)]], curves)
  usual <- stats::update.formula(old, change)
  wanted <- stats::update.formula(opened(old, env), opened(change, env))
  check_removed(opened(change, env), opened(old, env))
  terms <- term_keys(wanted)
  if (setequal(terms, term_keys(opened(usual, env)))) {
    return(usual)
  }
  is_kept <- terms %in% c(kept_keys(old, env), kept_keys(usual, env))
  parts <- lapply(names(terms), function(label) {
    term <- str2lang(label)
    if (called(term) %in% c("|", "||")) call("(", term) else term
  })
  plus <- function(parts) Reduce(function(a, b) call("+", a, b), parts)
  parts <- c(if (any(is_kept)) call("keep", plus(parts[is_kept])), parts[!is_kept])
  wanted[[3]] <- plus(c(if (attr(stats::terms(wanted), "intercept") == 0) 0, parts))
  if (length(wanted) < 3) stats::update.formula(usual, . ~ 1) else wanted
}

# The formula without keep(), and with sigma(a) + sigma(b) in place of sigma(a + b).
opened <- function(formula, env) {
  open <- function(side) {
    map_variables(side, through = setdiff(term_operators, c("keep", "|", "||")), function(x) {
      if (called(x) == "keep") {
        return(sum_of(lapply(as.list(x)[-1], open)))
      }
      inner <- if (is_predictor(x, env)) names(keys_of(open(sum_of(as.list(x)[-1]))))
      each <- lapply(inner, function(label) call(called(x), str2lang(label)))
      if (length(each) > 0) sum_of(each) else x
    })
  }
  formula[[length(formula)]] <- open(formula[[length(formula)]])
  formula
}

# By label, each term's variables in one order, since a:b is b:a. Offsets count as terms.
term_keys <- function(formula) {
  terms <- stats::terms(formula, allowDotAsName = TRUE)
  variables <- vapply(as.list(attr(terms, "variables"))[-1], expression_text, "")
  keys <- vapply(labels(terms), function(label) {
    paste(sort(variables[attr(terms, "factors")[, label] > 0]), collapse = ":")
  }, "")
  c(keys, stats::setNames(nm = variables[attr(terms, "offset")]))
}

keys_of <- function(side) {
  term_keys(stats::as.formula(call("~", side)))
}

kept_keys <- function(formula, env) {
  keys <- NULL
  map_variables(formula[[3]], through = setdiff(term_operators, "keep"), function(x) {
    if (called(x) == "keep") {
      keys <<- c(keys, keys_of(opened(call("~", x), env)[[2]]))
    } else if (is_predictor(x, env) && "keep" %in% all.names(x)) {
      inner <- names(kept_keys(call("~", 1, x[[2]]), env))
      keys <<- c(keys, stats::setNames(nm = sprintf("%s(%s)", called(x), inner)))
    }
    x
  })
  keys
}

check_removed <- function(change, old) {
  side <- change[[length(change)]]
  had <- term_keys(old)
  removed <- NULL
  while (called(side) %in% c("+", "-") && length(side) == 3) {
    if (called(side) == "-") {
      before <- stats::update.formula(old, call("~", side[[2]]))
      keys <- keys_of(side[[3]])
      if (!any(keys %in% term_keys(before))) removed <- c(removed, names(keys))
    }
    side <- side[[2]]
  }
  if (length(removed) > 0) {
    caution(
      "The model has no term ", removed[1], " to remove. Its terms are ",
      toString(names(had), 200), "."
    )
  }
}

#' Survival curves
#'
#' For a fit with `family = "cox"`, the chance of no event by each time, as `survfit()` gives it for
#' a Cox model. Its response is `Surv(time, event)` or `Surv(start, stop, event)`, or a column that
#' holds one of these, and `strata(f)` gives each level a baseline hazard. Fitting does not need the
#' survival package.
#'
#' @param fit A fit from [bma()].
#' @param newdata The rows whose curves are wanted. By default, those that were fitted.
#' @param times By default, those of the events.
#' @param level The posterior probability of the band.
#' @param groups `FALSE` sets every group effect to 0.
#' @return A data frame with a line for each `row` and `time`: the posterior mean `fit`, and `lower`
#'   and `upper`.
#' @examples
#' \donttest{
#' if (requireNamespace("survival", quietly = TRUE)) {
#'   fit <- bma(Surv(time, status) ~ s(age) + sex, survival::lung, family = "cox", seed = 1)
#'   survival(fit, data.frame(age = 60, sex = 1:2), times = c(180, 365))
#'   plot(fit, "survival")
#' }
#' }
#' @export
survival <- function(fit, newdata = NULL, times = NULL, level = 0.95, groups = TRUE) {
  table <- ask(fit, "survival",
    newdata = rows_to_predict(fit, newdata, groups), times = unname(times), level = level,
    groups = groups
  )
  structure(without_nan(table), row.names = seq_len(nrow(table)))
}

# The formula as Python reads it. It has a Surv() and a strata() of its own, which take the place of
# the survival package's. With any other response, that package's strata() is a factor as in lm().
with_survival <- function(formula, data) {
  env <- environment(formula)
  response <- without_prefix(formula[[2]])
  if (!is_term(response, "Surv", env) && (is.name(response) || !is_builtin(response, env))) {
    value <- tryCatch(suppressWarnings(eval(response, data, env)), error = function(error) NULL)
    if (inherits(value, "Surv")) response <- spelt_out(response, value)
  }
  if (called(response) == "Surv") {
    refuse_penalties(formula)
    formula[[2]] <- response
    formula[[3]] <- map_variables(formula[[3]], without_prefix)
  } else if ("strata" %in% all.names(formula) && exists("strata", env, mode = "function")) {
    strata <- get("strata", env, mode = "function")
    environment(strata) <- new.env(parent = environment(strata)) # which makes it the user's own
    environment(formula) <- list2env(list(strata = strata), parent = env)
  }
  formula
}

# coxph() penalizes these, where R would only evaluate them to columns.
refuse_penalties <- function(formula) {
  named <- setdiff(all.names(formula), all.vars(formula))
  for (name in intersect(c("pspline", "ridge"), named)) {
    if (!defines(environment(formula), name)) {
      abort(name, "() is not offered. The prior shrinks every term; for a curve, write s().")
    }
  }
}

without_prefix <- function(x) {
  if (called(x) %in% c("survival::Surv", "survival::strata")) x[[1]] <- x[[1]][[3]]
  x
}

# The call of Surv() on the columns of `response`, whose `value` is a Surv object already.
spelt_out <- function(response, value) {
  if (!attr(value, "type") %in% c("right", "counting")) {
    abort(
      expression_text(response), " is a Surv object of the type \"", attr(value, "type"), "\", ",
      "but only right censoring is offered: Surv(time, event) or Surv(start, stop, event)."
    )
  }
  columns <- lapply(colnames(value), function(name) bquote(.(response)[, .(name)]))
  as.call(c(quote(Surv), columns))
}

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
    formula[[2]] <- response
    formula[[3]] <- map_variables(formula[[3]], without_prefix)
  } else if ("strata" %in% all.names(formula) && exists("strata", env, mode = "function")) {
    strata <- get("strata", env, mode = "function")
    environment(strata) <- new.env(parent = environment(strata)) # which makes it the user's own
    environment(formula) <- list2env(list(strata = strata), parent = env)
  }
  formula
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

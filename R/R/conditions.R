# Errors and warnings, whether they arise here or in Python.

abort <- function(..., fields = list()) {
  stop(condition(c("bma_error", "error"), paste0(...), fields))
}

caution <- function(..., class = NULL) {
  warning(condition(c(class, "bma_warning", "warning"), paste0(...)))
}

condition <- function(class, message, fields = list()) {
  structure(c(list(message = message, call = NULL), fields), class = c(class, "condition"))
}

# Python has taken the user's Ctrl-C, so pass it on as R would have.
interrupt <- function() {
  signalCondition(condition("interrupt", ""))
  invokeRestart("abort")
}

# A generic hands over whatever it was given, and a misspelt argument must not pass unnoticed.
refuse_dots <- function(...) {
  if (...length() > 0) {
    name <- c(...names(), "")[1]
    valid <- setdiff(names(formals(sys.function(sys.parent()))), "...")
    abort(
      if (is.na(name) || name == "") "Too many arguments" else paste0("Unknown argument ", name),
      ". Choose from: ", toString(valid), "."
    )
  }
}

# One of `valid`, which may be abbreviated.
choose_one <- function(value, valid, argument) {
  found <- if (is.character(value) && length(value) == 1) pmatch(value, valid) else NA
  if (is.na(found)) {
    abort(argument, " must be one of ", toString(valid), "; not ", deparse1(value), ".")
  }
  valid[found]
}

check_flags <- function(...) {
  wrong <- !vapply(list(...), function(x) isTRUE(x) || isFALSE(x), TRUE)
  if (any(wrong)) {
    abort(deparse1(substitute(list(...))[-1][[which(wrong)[1]]]), " must be TRUE or FALSE.")
  }
}

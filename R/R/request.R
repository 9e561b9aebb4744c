# Requests to Python. `session$transport` takes bytes and returns bytes: under library() it goes
# through reticulate, and under rpy2 the Python host sets it.

session <- new.env(parent = emptyenv())

request <- function(operation, given = list(), saved = NULL) {
  message <- pack(list(operation = operation, given = given, saved = saved))
  if (is.null(session$transport)) {
    connect()
  }
  answer <- unpack(session$transport(message))
  for (i in seq_along(answer$warnings)) {
    kind <- answer$kinds[i]
    if (kind == "note") {
      message(condition(c("bma_note", "message"), paste0(answer$warnings[i], "\n")))
    } else {
      caution(answer$warnings[i], class = if (nzchar(kind)) paste0("bma_", kind, "_warning"))
    }
  }
  if (isTRUE(answer$interrupted)) {
    interrupt()
  }
  if (!is.null(answer$error)) {
    abort(answer$error, fields = list(python_traceback = answer$python_traceback))
  }
  answer$value
}

ask <- function(.fit, .operation, ...) {
  check_fit(.fit)
  request(.operation, list(...), .fit$saved)
}

check_fit <- function(fit) {
  if (!inherits(fit, "bma_fit")) {
    abort("The first argument must be a fit from bma(), not ", class(fit)[1], ".")
  }
}

# What Python's formulas have: the names of their `functions`, and of their special `terms`.
builtins <- function() {
  if (is.null(session$builtins)) {
    session$builtins <- request("describe")
  }
  session$builtins
}

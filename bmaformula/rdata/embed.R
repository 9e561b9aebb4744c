# Loads the R package from its sources in `folder`, without installing it.
# Returns the package's environment.
function(folder) {
  package <- new.env(parent = baseenv())
  for (file in list.files(file.path(folder, "R"), "[.]R$", full.names = TRUE)) {
    sys.source(file, package, keep.source = FALSE)
  }
  declared <- parseNamespaceFile(basename(folder), dirname(folder))
  borrowed <- setdiff(declared$exports, names(package)) # tidy() and the like

  # A method for another package's generic is registered once that package loads.
  register <- function(generic, class, home) {
    method <- package[[paste(generic, class, sep = ".")]]
    if (is.na(home)) {
      home <- if (generic %in% borrowed) "generics" else "stats"
    }
    now <- function(...) registerS3method(generic, class, method, asNamespace(home))
    setHook(packageEvent(home, "onLoad"), now)
    if (isNamespaceLoaded(home)) now()
  }

  # `transport` takes the place of reticulate.
  package$.attach <- function(transport) {
    package$session$transport <- transport
    if (!is.null(package$session$attached) && "package:bmaformula" %in% search()) {
      return(NULL)
    }
    if ("package:bmaformula" %in% search()) detach("package:bmaformula")
    methods <- declared$S3methods
    Map(register, methods[, 1], methods[, 2], methods[, 4])
    exports <- mget(setdiff(declared$exports, borrowed), package)
    if (requireNamespace("generics", quietly = TRUE)) {
      exports[borrowed] <- mget(borrowed, asNamespace("generics"))
    }
    # Under this name, library(bmaformula) in a script finds it attached already.
    attached <- attach(exports, name = "package:bmaformula", warn.conflicts = FALSE)
    attr(attached, "path") <- folder
    package$session$attached <- TRUE
    NULL
  }

  package$.run_script <- function(words) {
    words <- package$unpack(words)
    arguments <- function(trailingOnly = FALSE) { # nolint: object_name_linter.
      if (trailingOnly) words[-1] else c("R", paste0("--file=", words[1]), "--args", words[-1])
    }
    # Under rpy2, quit() would leave the files of open plots unfinished.
    leave <- function(save = "no", ...) {
      grDevices::graphics.off()
      base::quit(save, ...)
    }
    own <- list(commandArgs = arguments, quit = leave, q = leave)
    attach(own, name = "script", warn.conflicts = FALSE)
    options(warn = 1)
    on.exit(grDevices::graphics.off())
    tryCatch(
      {
        source(words[1], print.eval = TRUE, encoding = "UTF-8")
        0L
      },
      error = function(error) {
        message("Error: ", conditionMessage(error))
        1L
      },
      interrupt = function(condition) 130L
    )
  }

  package
}

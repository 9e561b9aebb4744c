#' Point R at a Python that has bmaformula, or make one
#'
#' The models are fitted by the Python package of the same name. Run this once: the choice is
#' remembered for later sessions, under [tools::R_user_dir()].
#'
#' The environment variable `RETICULATE_PYTHON`, or a Python that reticulate has already started,
#' takes precedence over the remembered choice. Nothing needs to be set up under
#' `python -m bmaformula.r` or `bmaformula.r.attach()`.
#'
#' @param python A Python 3.11 or later: its executable, or the folder of a virtual environment.
#'   Without `source` it must have bmaformula already. With `source` it is used only to make a new
#'   environment, and the default is the first suitable Python on the `PATH`. reticulate needs one
#'   that was built with its shared library, which is checked before anything is installed.
#' @param source Where to install bmaformula from, into an environment of its own: the folder of a
#'   checkout, a wheel, or a git URL. Running it again replaces that environment.
#' @param compile Whether to compile the default methods now, which takes a few minutes. Otherwise
#'   the first fit by each method waits for it.
#' @return The path of the Python executable, invisibly.
#' @examples
#' \dontrun{
#' bma_setup(source = "~/bmaformula")
#' bma_setup(python = "~/bmaformula/.venv")
#' }
#' @export
bma_setup <- function(python = NULL, source = NULL, compile = TRUE) {
  if (is.null(python) && is.null(source)) {
    abort("Give source= or python=. ", setup_advice)
  }
  check_flags(compile)
  requirement <- if (!is.null(source)) read_source(source)
  python <- suitable_python(python, to_install = !is.null(source))
  if (!is.null(source)) {
    python <- install_from(requirement, python)
  }
  check_python(python)
  dir.create(dirname(choice_file()), recursive = TRUE, showWarnings = FALSE)
  writeLines(python, choice_file())
  if (compile && !run_python(python, "-P", "-m", "bmaformula.precompile", shown = TRUE)$ok) {
    caution("Compiling stopped; any cause is shown above. Each first fit will compile its method.")
  }
  message("bmaformula will use ", python)
  if (reticulate::py_available()) {
    message("Python is running in this session already, so restart R first.")
  } else if (!Sys.getenv("RETICULATE_PYTHON") %in% c("", python)) {
    message("RETICULATE_PYTHON names another Python and takes precedence, so unset it.")
  }
  invisible(python)
}

setup_advice <- paste0(
  "Run one of these once:\n",
  "  bma_setup(source = \"folder or git URL of bmaformula\")   # installs it\n",
  "  bma_setup(python = \"path of a Python that has it\")"
)

choice_file <- function() {
  file.path(tools::R_user_dir("bmaformula", "config"), "python")
}

check_path <- function(path, argument) {
  if (!is.character(path) || length(path) != 1 || is.na(path)) {
    abort(argument, " must be one path.")
  }
}

# What pip is given. A bare name would install whatever a registry holds under it.
read_source <- function(source) {
  check_path(source, "source")
  if (grepl("^(git\\+)?(https|ssh|file)://", source)) {
    archive <- grepl("[.](whl|zip|tar[.]gz)$", source)
    return(if (archive || startsWith(source, "git+")) source else paste0("git+", source))
  }
  if (grepl("^git@[^:]+:", source)) {
    return(paste0("git+ssh://", sub(":", "/", source, fixed = TRUE)))
  }
  if (!file.exists(source)) {
    abort("source must be a checkout, a wheel or a git URL, but '", source, "' is none of these.")
  }
  if (dir.exists(source) && !file.exists(file.path(source, "pyproject.toml"))) {
    abort("'", source, "' has no pyproject.toml. Give the top folder of the checkout.")
  }
  normalizePath(source)
}

install_from <- function(requirement, python) {
  folder <- own_environment()
  step <- function(failure, ...) {
    run <- run_python(...)
    if (!run$ok) {
      message(paste(utils::tail(run$lines, 30), collapse = "\n"))
      abort(failure, "; the cause is shown above.")
    }
  }
  message("Installing into ", folder, ". This takes a minute or two.")
  step("Could not make a virtual environment", python, "-m", "venv", "--clear", folder)
  python <- find_python(folder)
  step("pip could not install it", python, "-m", "pip", "install", requirement)
  python
}

# Asked of a separate process, since reticulate can start only one Python in a session.
check_python <- function(python) {
  # -P keeps a checkout in the working directory from passing for an installed package.
  code <- "from importlib.metadata import version; print(version('bmaformula'))"
  run <- if (file.exists(python)) run_python(python, "-P", "-c", code)
  if (!isTRUE(run$ok)) {
    abort("The Python ", python, " does not have bmaformula. ", setup_advice)
  }
  check_version(utils::tail(run$lines, 1))
}

check_version <- function(version) {
  own <- as.character(utils::packageVersion("bmaformula"))
  if (!identical(version, own)) {
    abort(
      "The R package bmaformula has version ", own, ", but the Python package has ", version,
      ". Install both from the same source. ", setup_advice
    )
  }
}

# The Python to start: as the environment says, as remembered, or the one on the PATH.
chosen_python <- function() {
  chosen <- c(
    Sys.getenv("RETICULATE_PYTHON"),
    if (file.exists(choice_file())) readLines(choice_file(), n = 1),
    Sys.which(c("python3", "python"))
  )
  if (!any(nzchar(chosen))) {
    abort("bmaformula needs Python 3.11 or later, and found none. ", setup_advice)
  }
  chosen[nzchar(chosen)][[1]]
}

connect <- function() {
  if (!reticulate::py_available()) {
    python <- chosen_python()
    check_python(python)
    reticulate::use_python(python, required = TRUE)
  }
  handler <- tryCatch(reticulate::import("bmaformula.r.handler"), error = function(error) {
    abort(
      "The Python of this session cannot load bmaformula: ", trimws(conditionMessage(error)), "\n",
      setup_advice, "\nThen restart R."
    )
  })
  check_version(reticulate::import("bmaformula")$`__version__`)
  session$transport <- handler$handle
}

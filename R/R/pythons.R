# Finding a Python that reticulate can use, and running it in a process of its own.

# The Python that was named, or else the first on the PATH that has no flaw.
suitable_python <- function(python, to_install) {
  candidates <- if (is.null(python)) pythons_on_path() else find_python(python)
  flaws <- character()
  for (candidate in candidates) {
    flaw <- python_flaw(candidate, to_install)
    if (is.null(flaw)) {
      for (passed in flaws) message("Passed over: ", passed)
      return(candidate)
    }
    flaws <- c(flaws, paste0(candidate, " ", flaw, "."))
  }
  if (length(flaws) == 0) {
    flaws <- "There is no Python on the PATH."
  }
  abort(paste(flaws, collapse = "\n"), "\nGive python= a suitable Python, 3.11 or later.")
}

# In the order of the PATH; within a folder python3 and python, and then python3.x from the newest.
pythons_on_path <- function() {
  folders <- strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1]]
  found <- lapply(unique(normalizePath(folders[dir.exists(folders)])), function(folder) {
    names <- list.files(folder, "^python(3([.][0-9]+)?)?([.]exe)?$")
    minor <- as.numeric(paste0("0", sub("^python3?[.]?([0-9]*).*", "\\1", names)))
    file.path(folder, names[order(minor > 0, -minor, !startsWith(names, "python3"))])
  })
  as.character(unlist(found))
}

find_python <- function(python) {
  check_path(python, "python")
  inside <- file.path(python, c("bin/python", "Scripts/python.exe", "python.exe"))
  candidates <- c(inside, python, Sys.which(python))
  found <- unname(candidates[utils::file_test("-f", candidates)])
  if (length(found) == 0) {
    abort("There is no Python at '", python, "'. Give python= the path of Python 3.11 or later.")
  }
  # The executable of a virtual environment is a link that must not be followed.
  file.path(normalizePath(dirname(found[1])), basename(found[1]))
}

own_environment <- function() {
  file.path(tools::R_user_dir("bmaformula", "data"), "python")
}

# Prints a word for each thing that a Python has. It seeks the library where reticulate does.
python_probe <- paste(
  "import os, sys, sysconfig",
  "print('runs')",
  "sys.version_info >= (3, 11) or sys.exit()",
  "print('version')",
  "from importlib.util import find_spec",
  "from pathlib import Path",
  "places = [*sysconfig.get_config_vars('LIBPL', 'LIBDIR'), sys.base_prefix + '/lib']",
  "names = ['libpython%d.%d*.' % sys.version_info[:2] + end for end in ('so*', 'dylib')]",
  "found = [f for p in places if p for name in names for f in Path(p).glob(name) if f.exists()]",
  "print('library' if found or os.name == 'nt' else '')",
  "print('venv' if find_spec('venv') and find_spec('ensurepip') else '')",
  sep = "; "
)

# Why this Python will not do, or NULL.
python_flaw <- function(python, to_install) {
  folder <- normalizePath(own_environment(), mustWork = FALSE)
  if (to_install && startsWith(python, paste0(folder, .Platform$file.sep))) {
    return("lies in the environment that is to be replaced")
  }
  flaws <- c(
    runs = "does not run",
    version = "is older than Python 3.11",
    library = "has no shared library (libpython), which reticulate needs",
    venv = if (to_install) "cannot make virtual environments; on Debian, install python3-venv"
  )
  lacking <- setdiff(names(flaws), run_python(python, "-c", python_probe, timeout = 60)$lines)
  if (length(lacking) > 0) flaws[[lacking[1]]]
}

# Whether Python ended `ok`, and the `lines` that it printed unless they were `shown`.
run_python <- function(python, ..., shown = FALSE, timeout = 0) {
  # R puts the system's libraries first, so a Python from pyenv would load the system's libpython.
  libraries <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(libraries)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = libraries))
    folders <- strsplit(libraries, ":", fixed = TRUE)[[1]]
    system_own <- grepl("^(/usr)?/lib(64)?(/[^/]+-linux-[^/]+)?/?$", folders)
    Sys.setenv(LD_LIBRARY_PATH = paste(folders[!system_own], collapse = ":"))
  }
  sink <- if (shown) "" else TRUE
  output <- tryCatch(
    suppressWarnings(system2(python, shQuote(c(...)), sink, sink, timeout = timeout)),
    error = function(error) structure(conditionMessage(error), status = 127)
  )
  if (is.numeric(output)) {
    return(list(ok = output == 0))
  }
  list(ok = is.null(attr(output, "status")), lines = as.vector(output))
}

# A shell script that stands for a Python, alone in a folder.
fake_python <- function(script, name = "python3", env = parent.frame()) {
  path <- file.path(normalizePath(withr::local_tempdir(.local_envir = env)), name)
  writeLines(c("#!/bin/sh", script), path)
  Sys.chmod(path, "755")
  path
}

real_python <- function() {
  builtins()
  shQuote(reticulate::py_exe())
}

test_that("set-up passes over each Python that will not do, and says why", {
  skip_on_os("windows")
  altered <- function(change) paste0("exec ", real_python(), " -c \"", change, "; $2\"")
  broken <- fake_python("exit 127")
  old <- fake_python(altered("import sys; sys.version_info = (3, 10)"), "python")
  static <- fake_python(altered(paste(
    "import sys, sysconfig; sysconfig.get_config_vars().update(LIBPL='', LIBDIR='');",
    "sys.base_prefix = '?'"
  )))
  bare <- fake_python(altered("import sys; sys.modules['ensurepip'] = None"))
  good <- fake_python(altered("pass"), "python3.12")
  withr::local_path(dirname(c(broken, old, static, bare, good)), "replace")
  said <- capture_messages(expect_identical(suitable_python(NULL, to_install = TRUE), good))
  expect_match(
    paste(said, collapse = ""), "does not run.*older than.*no shared library.*virtual environments"
  )

  withr::local_envvar(R_USER_DATA_DIR = withr::local_tempdir())
  source <- withr::local_tempfile(fileext = ".whl", lines = "")
  expect_refusal(bma_setup(static, source), "no shared library")
  expect_false(dir.exists(own_environment()))
})

test_that("set-up compiles the default methods, unless told not to", {
  skip_on_os("windows")
  withr::local_envvar(R_USER_CONFIG_DIR = withr::local_tempdir())
  python <- fake_python(c(
    "[ \"$3\" = bmaformula.precompile ] && exit 1", paste("exec", real_python(), "\"$@\"")
  ))
  expect_warning(suppressMessages(bma_setup(python)), "Compiling stopped", class = "bma_warning")
  expect_identical(readLines(choice_file()), python)
  expect_warning(suppressMessages(bma_setup(python, compile = FALSE)), NA)
})

test_that("set-up installs only from a place that the user names", {
  expect_refusal(bma_setup(), "bma_setup(source =")
  withr::local_dir(withr::local_tempdir())
  expect_refusal(bma_setup(source = "bmaformula"), "none of these")
  expect_refusal(bma_setup(source = "."), "no pyproject.toml")
  expect_refusal(bma_setup(python = "absent"), "no Python at 'absent'")
  expect_identical(read_source("file:///a/b.git"), "git+file:///a/b.git")
  expect_identical(read_source("git@example.org:a/b.git"), "git+ssh://git@example.org/a/b.git")
})

test_that("a Python that set-up runs has its own libraries, as the embedded one has", {
  builtins()
  version <- run_python(reticulate::py_exe(), "-c", "import sys; print(sys.version)")$lines
  expect_identical(version, reticulate::import("sys")$version)
})

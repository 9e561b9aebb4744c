# The R side of r_examples.py.
#   gather PACKAGE FOLDER   saves each model call in the package's examples, with what it reads
#   fit FILE...             gives each saved call to bma(), and prints a line about it

robust <- c("rlm", "lqs", "lmrob", "ltsReg")
homes <- c(
  lm = "stats", aov = "stats", glm = "stats", rlm = "MASS", lqs = "MASS", glm.nb = "MASS",
  gam = "mgcv", bam = "mgcv", gamm = "mgcv", lmer = "lme4", glmer = "lme4", glmer.nb = "lme4",
  lmrob = "robustbase", glmrob = "robustbase", ltsReg = "robustbase"
)
# The arguments that say what the model is. The others set penalties or tune a method.
passed <- c(
  "data", "family", "weights", "subset", "na.action", "offset", "random", "correlation", "rho"
)
preparing <- c(
  "<-", "=", "assign", "attach", "data", "example", "library", "load", "require", "set.seed"
)
links <- list(
  gaussian = "identity", binomial = c("logit", "probit", "cloglog"), poisson = "log",
  Gamma = "log", `negative binomial` = "log"
)

one_line <- function(x) {
  gsub("\\s+", " ", paste(if (is.character(x)) x else deparse(x, 500L), collapse = " "))
}

# The call for bma(), and a copy of every variable that it names.
translated <- function(name, call, env) {
  generic <- name %in% c("rlm", "lqs", "ltsReg")
  real <- if (generic) function(formula, data, ...) NULL else getExportedValue(homes[[name]], name)
  given <- as.list(match.call(real, call, envir = env))[-1]
  formula <- eval(given[["formula"]], env)
  if (is.character(formula)) formula <- stats::as.formula(formula, env)
  if (!inherits(if (is.list(formula)) formula[[1]] else formula, "formula")) {
    return(NULL)
  }
  arguments <- given[names(given) %in% passed]
  if (endsWith(name, ".nb")) {
    arguments$family <- MASS::negative.binomial(1, as.character(c(given[["link"]], "log")[[1]]))
  }
  if (name %in% robust) formula[[3]] <- call("+", formula[[3]], quote(outliers()))
  values <- lapply(arguments[names(arguments) %in% c("data", "family")], eval, env)
  named <- unique(unlist(lapply(c(formula, arguments), all.names)))
  named <- setdiff(named, "...")
  copies <- lapply(stats::setNames(nm = named), function(x) {
    tryCatch(get0(x, if (is.list(formula)) env else environment(formula)), error = function(e) NULL)
  })
  scope <- list2env(Filter(Negate(is.null), copies), parent = globalenv())
  if (!is.list(formula)) environment(formula) <- scope
  arguments[names(values)] <- values
  found <- list(text = one_line(call), formula = formula, arguments = arguments, scope = scope)
  if (!is.list(formula) && all(is.na(response(found)))) stop("the response is empty")
  found
}

response <- function(found) {
  data <- found$arguments$data
  data <- if (is.list(data) || is.environment(data)) data else as.data.frame(data)
  eval(found$formula[[2]], data, found$scope)
}

# A page's statements up to its last model call, less those that only print or draw.
statements_of <- function(page) {
  file <- tempfile()
  tools::Rd2ex(page, file, commentDonttest = FALSE)
  all <- if (file.exists(file)) as.list(parse(file, encoding = "UTF-8"))
  uses <- function(names) vapply(all, function(x) any(all.names(x) %in% names), TRUE)
  fits <- uses(names(homes))
  prepares <- uses(preparing)
  all[(fits | prepares) & seq_along(all) <= max(0, which(fits))]
}

gather_page <- function(statements, keep) {
  wanted <- TRUE
  spies <- lapply(stats::setNames(nm = names(homes)), function(name) {
    function(...) {
      call <- sys.call()
      keep(tryCatch(translated(name, call, parent.frame()), error = function(error) {
        message("Not gathered: ", one_line(call), ": ", conditionMessage(error))
      }))
      call[[1]] <- call("::", as.name(homes[[name]]), as.name(name))
      if (wanted) eval(call, parent.frame())
    }
  })
  env <- new.env(parent = list2env(spies, parent = globalenv()))
  set.seed(1)
  for (i in seq_along(statements)) {
    # The example's own fit is made only if a later statement may need it.
    x <- statements[[i]]
    simple <- is.call(x) && identical(x[[1]], quote(`<-`)) && is.name(x[[2]])
    later <- unlist(lapply(statements[-seq_len(i)], function(y) {
      all.names(if (is.call(y) && identical(y[[1]], quote(`<-`)) && is.name(y[[2]])) y[[3]] else y)
    }))
    wanted <- simple && as.character(x[[2]]) %in% later
    setTimeLimit(cpu = 30, transient = TRUE)
    try(suppressWarnings(utils::capture.output(eval(x, env))), silent = TRUE)
    setTimeLimit()
  }
}

gather <- function(package, folder) {
  suppressPackageStartupMessages(library(package, character.only = TRUE))
  grDevices::pdf(NULL)
  pages <- tools::Rd_db(package)
  for (page in names(pages)) {
    seen <- character()
    attached <- search()
    gather_page(statements_of(pages[[page]]), function(found) {
      if (!is.null(found) && !one_line(c(found$text, found$formula)) %in% seen) {
        seen <<- c(seen, one_line(c(found$text, found$formula)))
        name <- sprintf("%s-%s-%02d.rds", package, sub("[.]Rd$", "", basename(page)), length(seen))
        saveRDS(found, file.path(folder, name), compress = FALSE)
      }
    })
    for (name in grep("^package:", setdiff(search(), attached), invert = TRUE, value = TRUE)) {
      detach(name, character.only = TRUE)
    }
  }
}

# "offered" for one response, with a family and link that bma() has; else "other link" or "other".
kind_of <- function(found) {
  family <- if (is.null(found$arguments$family)) stats::gaussian else found$arguments$family
  if (is.character(family)) family <- get(family, asNamespace("mgcv"), mode = "function")
  if (is.function(family)) family <- tryCatch(family(), error = function(error) list(family = "?"))
  name <- names(links)[tolower(names(links)) == tolower(sub("[(].*", "", family$family))]
  if (is.list(found$formula) || length(name) == 0) {
    return("other")
  }
  if (NCOL(response(found)) > 1 && name != "binomial") {
    return("other")
  }
  if (family$link %in% links[[name]]) "offered" else "other link"
}

# "fitted", or the error. The chain is short, so this says nothing of convergence.
outcome <- function(found, ...) {
  brief <- list(chains = 1, draws = 20, seed = 1, progress = FALSE, ...)
  call <- as.call(c(quote(bmaformula::bma), list(found$formula), found$arguments, brief))
  tryCatch(
    {
      values <- suppressWarnings(stats::fitted(eval(call, found$scope)))
      if (any(is.infinite(values)) || all(is.na(values))) "No finite fitted values." else "fitted"
    },
    error = function(error) one_line(conditionMessage(error))
  )
}

fit <- function(file) {
  found <- readRDS(file)
  cat(basename(file), kind_of(found), found$text, "", sep = "\t")
  flush(stdout())
  said <- outcome(found, warmup = 20)
  # An exact fit takes no warm-up.
  cat(if (startsWith(said, "warmup=")) outcome(found) else said, "\n", sep = "")
  flush(stdout())
}

words <- commandArgs(TRUE)
if (words[1] == "gather") gather(words[2], words[3]) else for (file in words[-1]) fit(file)

# Usage: every_engine.R FOLDER NAME [EARLIER]. Fits the cases and saves them under NAME, reopens
# those that were saved under EARLIER, and writes what test_hosts.py compares with Python's results.
library(bmaformula)
arguments <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(arguments[1], name)
read <- function(name, ...) read.csv(path(name), check.names = FALSE, encoding = "UTF-8", ...)

data <- read("data.csv", na.strings = "")
data$f <- factor(data$f, c("z", "\u00e9t\u00e9", "NA"))
stopifnot(is.integer(data$k), is.logical(data$flag), is.character(data$text))
data <- tibble::as_tibble(data)
cases <- read("cases.csv")

# A case that Python fits with a column of its own is fitted here with a function.
fit_all <- function(hinge = function(x) pmax(x - 2, 0)) {
  lapply(seq_len(nrow(cases)), function(i) {
    prior <- eval(str2lang(cases$prior[i]))
    formula <- as.formula(sub("hinged", "hinge(z)", cases$formula[i]))
    suppressWarnings(
      bma(formula, data, weights = "w", prior = prior, chains = 2, draws = 100, seed = 7),
      "bma_convergence_warning"
    )
  })
}

write_results <- function(fits, name) {
  for (i in seq_along(fits)) {
    fit <- fits[[i]]
    one_row <- predict(fit, data[1, ], interval = "prediction")
    numbers <- c(nobs(fit), inclusion(fit), predict(fit, data), one_row)
    writeBin(unname(numbers), path(paste0(name, i, ".bin")))
    writeLines(names(inclusion(fit)), path(paste0(name, i, ".txt")), useBytes = TRUE)
  }
}

if (length(arguments) > 2) {
  write_results(readRDS(path(arguments[3])), "reopened")
}
fits <- fit_all()
saveRDS(fits, path(arguments[2]), compress = FALSE)
write_results(fits, arguments[2])

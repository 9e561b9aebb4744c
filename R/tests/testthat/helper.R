# With every term kept and a huge g, the posterior is that of lm() to about 1 / g.
flat <- prior_g(1e12)

cars <- transform(mtcars, cyl = factor(cyl))

expect_refusal <- function(code, message) {
  testthat::expect_error(code, message, class = "bma_error", fixed = TRUE)
}

# Most tests fit a plain model to R's own data, and are not about whether it suits them.
bma <- function(...) {
  call <- sys.call()
  call[[1]] <- quote(bmaformula::bma)
  fit <- suppressWarnings(eval(call, parent.frame()), "bma_assumption_warning")
  fit$call[[1]] <- quote(bma)
  fit
}

# With every term kept and a huge g, the posterior is that of lm() to about 1 / g.
flat <- prior_g(1e12)

cars <- transform(mtcars, cyl = factor(cyl))

expect_refusal <- function(code, message) {
  testthat::expect_error(code, message, class = "bma_error", fixed = TRUE)
}

test_that("Python's errors are R conditions, in R's words", {
  error <- tryCatch(bma(mpg ~ wtt, mtcars), error = identity)
  expect_s3_class(error, "bma_error")
  expect_identical(conditionMessage(error), "data has no column 'wtt'. Did you mean 'wt'?")
  expect_refusal(bma(mpg ~ wt + outlier(), mtcars), "Did you mean 'outliers'?")
  expect_refusal(bma(mpg ~ wt, mtcars, prior = 3), "prior_g(3")
  expect_refusal(bma(mpg ~ wt, mtcars, prior = prior_g(-1)), "g must be a finite number above 0")
  expect_refusal(bma(mpg ~ wt, mtcars, model_prior = prior_g(1)), "prior_bernoulli(p)")
  expect_refusal(bma(mpg ~ wt, mtcars, chains = NA), "chains must be a whole number")
  commas <- transform(mtcars, wt = sub(".", ",", round(wt, 1), fixed = TRUE))
  expect_refusal(bma(mpg ~ wt, commas), 'dec = ","')
})

test_that("Python's warnings are R conditions, every time", {
  for (again in 1:2) {
    expect_warning(bma(am ~ wt, mtcars), "0 or 1", class = "bma_warning")
  }
  expect_warning(
    bma(mpg ~ wt + outliers(), mtcars, draws = 20, seed = 1),
    class = "bma_convergence_warning"
  )
})

test_that("mistaken arguments are refused", {
  fit <- bma(mpg ~ wt, mtcars)
  expect_refusal(bma(mtcars, mpg ~ wt), "must be a formula")
  expect_refusal(bma(mpg ~ wt, 1:3), "data must be a data frame")
  expect_refusal(bma(mpg ~ wt, mtcars, weights = 1:3), "each of the 32 rows")
  expect_refusal(bma(mpg ~ wt, mtcars, prior = prior_g), "call it")
  expect_refusal(predict(fit, data = mtcars), "Unknown argument data")
  expect_refusal(inclusion(lm(mpg ~ wt, mtcars)), "a fit from bma()")
  expect_refusal(report(fit, file.path(tempfile(), "absent", "fit.html")), "absent")
})

test_that("values cross the wire unchanged", {
  value <- list(
    a = c(1.5, NA, NaN, -Inf), b = c(TRUE, NA), c = c(x = NA, y = "NA", z = "\u00e9\u4e16", w = ""),
    d = factor(c("u", NA)), e = NULL, f = as.raw(0:2), g = strrep("x", 20000), h = list(),
    i = mtcars
  )
  expect_identical(unpack(pack(value)), value)
  expect_identical(unpack(pack(iconv("\u00e9", "UTF-8", "latin1"))), "\u00e9")
})

test_that("a fit is validated as its formula is, and results are compared by row", {
  hinge <- function(x) pmax(x - 10, 0)
  formula <- Ozone ~ Temp + hinge(Wind)
  folds <- seq_len(153) %% 3
  large <- cross_validate(bma(formula, airquality, subset = Day > 2, seed = 1), folds = folds)
  expect_equal(large, cross_validate(formula, airquality, folds, subset = Day > 2, seed = 1))
  small <- cross_validate(Ozone ~ 1, airquality, folds, subset = Day > 2)
  table <- compare(small, best = large)
  expect_identical(rownames(table), c("best", "small"))
  test <- t.test(small$predictions$log_density, large$predictions$log_density, paired = TRUE)
  expect_equal(table["small", "log_score_se"], test$stderr)
  expect_identical(compare(list(small = small, best = large)), table)
  expect_refusal(compare(small), "two or more")
})

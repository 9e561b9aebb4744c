expect_like_lm <- function(formula, data, newdata = data) {
  kept <- formula
  kept[[3]] <- call("keep", formula[[3]])
  ours <- bma(kept, data, prior = prior_g(1e12))
  testthat::expect_equal(predict(ours, newdata), predict(lm(formula, data), newdata))
}

test_that("constants and vectors come from the formula's environment", {
  degree <- 2
  z <- mtcars$qsec
  expect_like_lm(mpg ~ poly(wt, degree, raw = TRUE) + log(z), mtcars, cbind(mtcars, z)[3:4, ])
  expect_refusal(predict(bma(mpg ~ z, mtcars), mtcars), "newdata has no column 'z'")
  expect_refusal(bma(mpg ~ degree, mtcars), "has length 1 where there are 32 rows")
})

test_that("data may be left out", {
  y <- mtcars$mpg
  x <- mtcars$wt
  expect_equal(coef(bma(y ~ keep(x), prior = flat)), coef(lm(y ~ x)))
  ours <- bma(mtcars$mpg ~ keep(mtcars$wt), prior = flat)
  expect_equal(coef(ours), coef(lm(mtcars$mpg ~ mtcars$wt)))
})

test_that("a call that reads no column stands for one", {
  parts <- list(z = mtcars$qsec)
  formula <- c(1:31, 40) ~ keep(gl(2, 16) + parts$z + wt)
  ours <- bma(formula, mtcars, subset = 3:30, prior = flat)
  theirs <- lm(c(1:31, 40) ~ gl(2, 16) + parts$z + wt, mtcars, subset = 3:30)
  expect_equal(fitted(ours), fitted(theirs))
  expect_equal(model.frame(ours), model.frame(theirs), ignore_attr = "terms")
  expect_refusal(predict(ours, mtcars), "newdata has no column 'gl(2, 16)'")
})

test_that("offset = is that of lm(), in new rows, refits and folds too", {
  ours <- bma(mpg ~ keep(wt), mtcars, offset = log(hp), prior = flat, seed = 1)
  theirs <- lm(mpg ~ wt, mtcars, offset = log(hp))
  expect_equal(predict(ours, mtcars[1:3, ]), predict(theirs, mtcars[1:3, ]))
  expect_equal(model.offset(model.frame(ours)), log(mtcars$hp))
  expect_equal(coef(update(ours, . ~ ., offset = qsec)), coef(update(theirs, offset = qsec)))
  folds <- cross_validate(mpg ~ keep(wt), mtcars, 2, offset = log(hp), prior = flat, seed = 1)
  expect_equal(folds$scores, cross_validate(ours, folds = 2)$scores)
})

test_that("what other model functions take gets an error that says what to write", {
  expect_refusal(bma(mpg ~ wt, mtcars, random = ~ 1 | cyl), "(1 | g)")
  expect_refusal(bma(mpg ~ wt, mtcars, priors = "bic"), "Unknown argument priors")
  expect_refusal(bma(list(mpg ~ wt, ~wt), mtcars), "sigma(s(x))")
  levels <- structure(gl(2, 32), dim = c(32, 2))
  expect_refusal(bma(mpg ~ levels, mtcars), "array")
})

test_that("the dot holds only columns of the data, and never the response", {
  z <- mtcars$qsec
  half <- function(x) x / 2
  data <- mtcars[c("mpg", "wt", "hp")]
  expect_named(inclusion(bma(mpg ~ . + log(z), data)), c("wt", "hp", "log(z)"))
  expect_named(inclusion(bma(half(mpg) ~ ., data)), c("wt", "hp"))
  expect_named(inclusion(bma(mpg ~ . + offset(half(hp)), data)), "wt")
})

test_that("R evaluates the user's functions, on R's own types", {
  hinge <- function(x, at) pmax(x - at, 0)
  cars$day <- as.Date("2020-01-01") + 11 * seq_len(32)
  expect_like_lm(mpg ~ hinge(wt, at = 3) + poly(hinge(hp, 100), 2), cars, cars[5:6, ])
  expect_like_lm(mpg ~ quarters(day) + interaction(cyl, am), cars, cars[5, ])
  expect_like_lm(mpg ~ format(day, "%u"), cars)
  expect_like_lm(Wind ~ is.na(Ozone) + ifelse(is.na(Ozone), 0, Ozone), airquality)
  expect_like_lm(mpg ~ ifelse(wt > 5, NA, wt), cars)
})

test_that("splines and matrices are one term each, and predict as in lm()", {
  new <- transform(mtcars[3:6, ], wt = wt + 3)
  expect_like_lm(mpg ~ splines::ns(wt, 3) + poly(hp, qsec, degree = 2), mtcars, new)
  expect_like_lm(mpg ~ poly(wt, deg = 2) + cut(hp, seq(50, 350, length = 3)), mtcars)
  waves <- function(x) cbind(sin(x), cos(x))
  expect_like_lm(mpg ~ waves(wt) * am, mtcars, new)
  data <- data.frame(y = mtcars$mpg, m = I(as.matrix(mtcars[c("wt", "hp")])))
  expect_named(coef(bma(y ~ ., data)), c("(Intercept)", "m[wt]", "m[hp]"))
  expect_like_lm(y ~ m, data, list(m = cbind(c(2, 3), c(100, 150))))
  expect_refusal(predict(bma(y ~ m, data), list(m = diag(3))), "had 2 columns")
})

test_that("date-times and durations count in R's units inside a call", {
  start <- as.POSIXct("2021-03-01", tz = "Europe/Paris")
  data <- transform(mtcars, at = start + 5000 * seq_along(mpg), wait = .difftime(qsec, "mins"))
  expect_like_lm(mpg ~ sin(2 * pi * as.numeric(at) / 86400) + I(at > start + 40000), data)
  formula <- mpg ~ keep(as.numeric(at - start) + wait)
  fit <- bma(formula, data, prior = flat)
  expect_equal(coef(fit), coef(lm(mpg ~ as.numeric(at - start) + wait, data)))
  units(data$wait) <- "secs"
  expect_equal(predict(fit, data), fitted(fit))
})

test_that("a user's function comes before the builtin of its name", {
  log <- function(x) x^2
  expect_like_lm(mpg ~ log(wt), mtcars)
})

test_that("a fit keeps the functions and constants that it was made with", {
  at <- 3
  hinge <- function(x, at) pmax(x - at, 0)
  fit <- bma(mpg ~ hinge(wt, at) + I(hp / IQR(hp)), mtcars)
  at <- 4
  hinge <- function(x, at) x
  expect_equal(predict(fit, mtcars[15:16, ]), fitted(fit)[15:16])
  expect_refusal(predict(fit, mtcars["hp"]), "no column 'wt', which hinge(wt, at) reads")
})

test_that("a function whose values have changed is noticed", {
  at <- 3
  hinge <- function(x) pmax(x - at, 0)
  fit <- bma(mpg ~ hinge(wt), mtcars)
  at <- 4
  expect_refusal(predict(fit, mtcars), "no longer gives the values")
})

test_that("what would predict wrongly is refused", {
  centre <- function(x) x - min(x)
  expect_refusal(bma(mpg ~ centre(wt), mtcars), "depends on the other rows")
  expect_refusal(bma(mpg ~ rank(wt), mtcars), "depends on the other rows")
  expect_refusal(cross_validate(mpg ~ I(wt > IQR(wt)), mtcars), "computed once from all the rows")
})

test_that("a formula keeps every digit of its numbers", {
  expect_identical(expression_text(quote(I(x^0.2))), "I(x^0.2)")
  formula <- bquote(y ~ I(x > .(1 / 3)))
  expect_identical(str2lang(expression_text(formula)), formula)
})

test_that("a sum of a thousand terms is not too deep", {
  formula <- reformulate(paste0("x", 1:1000), "y")
  expect_identical(all.vars(rewrite_formula(formula, mtcars)$formula), all.vars(formula))
})

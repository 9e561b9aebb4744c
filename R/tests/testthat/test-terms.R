quick <- function(...) {
  suppressWarnings(bma(..., chains = 1, draws = 50, seed = 1), "bma_convergence_warning")
}

test_that("a family may be spelt in each of glm()'s ways", {
  fits <- lapply(list(binomial, binomial(), "binomial"), function(family) {
    quick(factor(vs) ~ keep(wt), mtcars, family = family)
  })
  expect_identical(coef(fits[[1]]), coef(fits[[2]]))
  expect_identical(coef(fits[[1]]), coef(fits[[3]]))
  probit <- quick(factor(vs) ~ keep(wt), mtcars, family = binomial("probit"))
  expect_match(paste(capture.output(summary(probit)), collapse = " "), "probit")
  plain <- bma(mpg ~ wt, mtcars, family = gaussian)
  expect_identical(inclusion(plain), inclusion(bma(mpg ~ wt, mtcars)))
})

test_that("a family or link that is not offered is named", {
  expect_refusal(bma(mpg ~ wt, mtcars, family = Gamma), "Write Gamma(link = \"log\")")
  expect_refusal(bma(mpg ~ wt, mtcars, family = gaussian("log")), "no link 'log'")
  expect_refusal(bma(am ~ wt, mtcars, family = binomial("cauchit")), "no link 'cauchit'")
  expect_refusal(bma(carb ~ wt, mtcars, family = quasipoisson), "negative-binomial")
  expect_refusal(bma(am ~ wt, binomial, mtcars), "Name the family")
  expect_refusal(bma(mpg ~ wt, mtcars, family = poisson), "22.8 in row Datsun 710")
})

test_that("R evaluates the user's functions inside surfaces, groups and sigma()", {
  half <- function(x) x / 2
  data <- transform(mtcars, hp2 = hp / 2, wt2 = wt / 2)
  ours <- quick(mpg ~ ti(wt, half(hp)) + (half(wt) || cyl) + sigma(half(wt)), data)
  plain <- quick(mpg ~ ti(wt, hp2) + (wt2 || cyl) + sigma(wt2), data)
  expect_equal(predict(ours, mtcars[1:3, ]), predict(plain, data[1:3, ]))
})

test_that("the mean and sigma() each have their own dot, without the groups", {
  z <- mtcars$qsec
  fit <- quick(mpg ~ . + z + (1 | cyl) + sigma(s(wt) + . - cyl), mtcars[c("mpg", "wt", "cyl")])
  expect_named(inclusion(fit), c("wt", "z", "(1 | cyl)", "sigma(s(wt))"))
})

test_that("a user's own sigma() or te() comes first", {
  sigma <- function(x) x^2
  te <- function(a, b) a * b
  ours <- bma(mpg ~ keep(sigma(wt) + te(wt, hp)), mtcars, prior = flat)
  expect_equal(coef(ours), coef(lm(mpg ~ sigma(wt) + te(wt, hp), mtcars)))
})

test_that("s(.) is spelt out, also beside a column that R adds", {
  data <- mtcars[c("mpg", "wt", "hp", "am")]
  z <- mtcars$qsec
  fit <- quick(mpg ~ s(.), data)
  expect_identical(labels(terms(formula(fit))), c("s(wt)", "s(hp)", "am"))
  expect_named(inclusion(quick(mpg ~ s(., k = 4) - hp + z, data)), c("s(wt, k = 4)", "am", "z"))
  expect_identical(deparse1(update(fit, ~ . - hp, evaluate = FALSE)$formula), "mpg ~ s(wt) + am")
  expect_length(predict(fit, data[1:2, -1]), 2)
})

test_that("functions named like the newer terms keep their meaning", {
  zero <- ar1 <- interactions <- function(x) sqrt(x)
  ours <- bma(mpg ~ keep(zero(wt) + ar1(hp) + interactions(qsec)), mtcars, prior = flat)
  expect_equal(coef(ours), coef(lm(mpg ~ zero(wt) + ar1(hp) + interactions(qsec), mtcars)))
  expect_identical(labels(terms(ours)), names(inclusion(ours)))
  skip_if_not_installed("survival")
  strata <- survival::strata
  ours <- bma(mpg ~ keep(strata(cyl)), mtcars, prior = flat)
  expect_equal(predict(ours, mtcars), fitted(lm(mpg ~ strata(cyl), mtcars)))
  expect_s3_class(model.frame(ours)[[2]], "factor")
})

test_that("interactions() takes R's own functions, and print() leaves out unlikely pairs", {
  half <- function(x) x / 2
  data <- transform(mtcars, hp2 = hp / 2)
  ours <- quick(mpg ~ wt + half(hp) + qsec + interactions(wt, half(hp), qsec), data)
  plain <- quick(mpg ~ wt + hp2 + qsec + interactions(), data)
  expect_equal(predict(ours, mtcars[1:3, ]), predict(plain, data[1:3, ]))
  expect_identical(labels(terms(ours)), c("wt", "half(hp)", "qsec"))
  unlikely <- sum(inclusion(ours)[4:6] < 0.5)
  expect_output(print(ours), paste("Offered pairs below 1/2:", unlikely, "more"))
})

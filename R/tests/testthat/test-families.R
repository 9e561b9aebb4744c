claims <- MASS::Insurance
counts <- bma(Claims ~ keep(District + Group + Age) + offset(log(Holders)), claims,
  family = poisson, seed = 1
)

test_that("predict() follows predict.glm()", {
  reference <- glm(Claims ~ District + Group + Age + offset(log(Holders)), poisson, claims)
  for (type in list(NULL, "response")) {
    expected <- predict(reference, claims, type = type, se.fit = TRUE)
    found <- predict(counts, claims, type = type, se.fit = TRUE)
    # The prior shrinks a little, and so the two agree within a standard error.
    expect_lt(max(abs(found$fit - expected$fit) / expected$se.fit), 1)
  }
  expect_equal(found$fit, fitted(counts))
  parts <- predict(counts, type = "terms")
  expect_equal(rowSums(parts) + attr(parts, "constant") + log(claims$Holders), predict(counts))
  expect_refusal(predict(counts, interval = "prediction"), "Add type = \"response\"")
  expect_refusal(sigma(counts), "poisson response follows from its mean")
})

test_that("residuals are those that glm() has at the same fitted values", {
  fit <- bma(cbind(ncases, ncontrols) ~ agegp + alcgp, esoph, family = binomial("probit"), seed = 1)
  same <- glm(cbind(ncases, ncontrols) ~ 0 + offset(qnorm(fitted(fit))), binomial("probit"), esoph)
  expect_equal(residuals(fit), residuals(same))
  for (type in c("pearson", "working", "response")) {
    expect_equal(residuals(fit, type), residuals(same, type))
  }
  expect_equal(deviance(fit), deviance(same))
  expect_equal(weights(fit), weights(same))
  expect_named(model.frame(fit), c("cbind(ncases, ncontrols)", "agegp", "alcgp"))
  expect_equal(rowSums(simulate(fit)$sim_1), weights(same), ignore_attr = TRUE)
})

test_that("a binary factor is simulated as one", {
  fit <- bma(type ~ glu, MASS::Pima.tr, family = binomial, seed = 1)
  drawn <- simulate(fit, 400, seed = 1)
  expect_identical(levels(drawn$sim_1), c("No", "Yes"))
  expect_lt(max(abs(rowMeans(drawn == "Yes") - fitted(fit))), 4.5 * 0.5 / sqrt(400))
})

test_that("emmeans undoes the link and takes an offset", {
  skip_if_not_installed("emmeans")
  grid <- emmeans::ref_grid(counts, offset = 0)
  new <- transform(grid@grid, Holders = 1)
  expect_equal(predict(grid, type = "response"), exp(unname(predict(counts, new))))
  grid <- emmeans::ref_grid(counts, at = list(Holders = 50))
  expect_equal(predict(grid), unname(predict(counts, new)) + log(50))
})

test_that("aov()'s strata are group terms, and the last is the residual", {
  fit <- bma(extra ~ keep(group + Error(ID / group)), sleep, seed = 1)
  expect_named(inclusion(fit), c("group", "(1 | ID)"))
  expect_length(predict(fit, sleep["group"], re.form = NA), 20)
})

test_that("group effects are shown, and can be left out", {
  fit <- bma(height ~ keep(age + (1 | Seed)), Loblolly, seed = 1)
  table <- groups(fit)
  expect_identical(table, groups(fit, "Seed"))
  own <- table$mean[match(Loblolly$Seed, table$level)]
  shared <- predict(fit, Loblolly["age"], re.form = NA)
  expect_equal(shared + own, fitted(fit), tolerance = 1e-6)
  expect_equal(shared, drop(model.matrix(fit) %*% coef(fit)), tolerance = 1e-6)
  expect_refusal(predict(fit, re.form = ~ (1 | Seed)), "re.form must be")
  skip_if_not_installed("dplyr")
  expect_identical(dplyr::groups(fit), table)
  expect_identical(nlme::ranef(fit)$Seed[table$level, "(Intercept)"], table$mean)
  skip_if_not_installed("emmeans")
  grid <- emmeans::ref_grid(fit, at = list(age = 3))
  expect_equal(predict(grid), shared[[1]], tolerance = 1e-6)
})

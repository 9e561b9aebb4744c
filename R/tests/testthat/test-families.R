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
  offsets <- function(model) emmeans::ref_grid(model)@grid$.offset.[1]
  expect_equal(offsets(counts), offsets(glm(Claims ~ Age + offset(log(Holders)), poisson, claims)))
  ours <- bma(Claims ~ keep(Age), claims, family = poisson, offset = log(Holders), seed = 1)
  theirs <- glm(Claims ~ Age, poisson, claims, offset = log(Holders))
  theirs <- summary(emmeans::emmeans(theirs, ~Age))
  expect_lt(max(abs(predict(emmeans::emmeans(ours, ~Age)) - theirs$emmean) / theirs$SE), 0.5)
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

test_that("predict() takes predict.glm()'s arguments by position and shortened", {
  new <- transform(claims[1:3, ], Age = replace(Age, 2, NA))
  named <- predict(counts, newdata = new, type = "response", se.fit = TRUE)
  expect_identical(predict(counts, new, "response", TRUE), named)
  expect_identical(predict(counts, new = new, ty = "r", se = TRUE), named)
  expect_identical(predict(counts, new, "r", se = TRUE), named)
  expect_identical(colnames(predict(counts, new, "terms", term = "Age")), "Age")
  expect_identical(predict(counts, new, "conf", 0.9), predict(counts, new, int = "cr", lev = 0.9))
  expect_named(predict(counts, new, na.action = na.omit), c("1", "3"))
  expect_identical(predict(counts, new, na.action = na.exclude), predict(counts, new))
  expect_refusal(predict(counts, new, "response", 0.9), "needs interval")
  expect_refusal(predict(counts, new, re = NA, wrong = 1), "Unknown argument")
})

test_that("each family has R's residuals, from R's object or one made of Python's functions", {
  data <- transform(MASS::quine, size = Days + 1, share = (Days + 1) / 90, w = rep(1:2, 73))
  cases <- list(Days = "negative-binomial", size = Gamma("log"), Days = poisson, share = "beta")
  for (i in seq_along(cases)) {
    formula <- reformulate("keep(Eth)", names(cases)[i])
    fit <- suppressWarnings(bma(formula, data, weights = w, family = cases[[i]], draws = 50))
    own <- family(fit)
    y <- data[[names(cases)[i]]]
    mu <- unname(fitted(fit))
    found <- function(type) unname(residuals(fit, type))
    expect_equal(found("deviance"), sign(y - mu) * sqrt(own$dev.resids(y, mu, data$w)))
    expect_equal(found("pearson"), (y - mu) * sqrt(data$w / own$variance(mu)))
    expect_equal(found("working"), (y - mu) / own$mu.eta(own$linkfun(mu)))
  }
  precision <- median(as.data.frame(fit)$dispersion)
  expect_equal(own[c("family", "link")], list(family = "beta", link = "logit"))
  expect_equal(own$variance(0.3), 0.21 / (1 + precision))
  density <- function(mean) dbeta(0.2, mean * precision, (1 - mean) * precision, log = TRUE)
  expect_equal(own$dev.resids(0.2, 0.6, 1), 2 * (density(0.2) - density(0.6)))
  expect_true(all(simulate(fit)$sim_1 > 0 & simulate(fit)$sim_1 < 1))
})

test_that("a factor in a table of counts is simulated as a factor", {
  fit <- bma(Admit ~ keep(Dept), as.data.frame(UCBAdmissions), weights = Freq, family = binomial)
  drawn <- simulate(fit, 400, seed = 1)
  expect_identical(levels(drawn$sim_1), c("Admitted", "Rejected"))
  expect_lt(max(abs(rowMeans(drawn == "Rejected") - fitted(fit))), 4.5 * 0.5 / sqrt(400))
})

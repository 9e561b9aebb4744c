# What test_catalogue.py asks of one model in R: the numbers to compare with Python's, and the
# errors of the generics that have no counterpart there.
function(asked, kinds, formula, data, prior, search, family, link, weights) {
  # The R package's own tests draw the other kinds.
  own_plots <- c("survival", "probabilities", "autocorrelation")
  if (!is.null(link)) family <- structure(list(family = family, link = link), class = "family")
  fit <- suppressWarnings(bma(stats::as.formula(formula), data,
    prior = prior, search = search, family = family, weights = weights, chains = 2, draws = 100,
    seed = 1
  ))
  new <- utils::tail(data, 5)
  numbers <- list(
    inclusion = function() inclusion(fit),
    coef = function() coef(fit),
    included = function() coef(fit, given = "included"),
    ratios = function() coef(fit, exponentiate = TRUE),
    evidence = function() as.matrix(evidence(fit)),
    parameters = function() as.matrix(parameters(fit, 0.8)),
    checks = function() checks(fit)$found,
    effect = function() effect(fit, names(inclusion(fit))[1], at = c(2, 4))$fit,
    fitted = function() fitted(fit),
    residuals = function() residuals(fit, "response"),
    predict = function() predict(fit, new, "credible", type = "response"),
    mean = function() predict_draws(fit, new),
    response = function() predict_draws(fit, new, "response", seed = 2),
    score = function() score(fit, new),
    survival = function() survival(fit, new, c(5, 20))$fit
  )
  generics <- list(
    summary = function() utils::capture.output(fit, summary(fit)),
    family = function() family(fit),
    residuals = function() residuals(fit),
    simulate = function() simulate(fit, 2),
    model.frame = function() model.frame(fit),
    tidy = function() tidy(fit, conf.int = TRUE),
    glance = function() glance(fit),
    augment = function() augment(fit, data),
    draws = function() stopifnot(!anyNA(as.matrix(fit))),
    plot = function() {
      grDevices::pdf(NULL)
      on.exit(grDevices::dev.off())
      for (kind in intersect(own_plots, kinds)) plot(fit, kind)
    }
  )
  refusal <- function(ask) {
    suppressWarnings(ask(), "bma_warning")
    ""
  }
  list(
    numbers = lapply(numbers[asked], function(ask) {
      found <- function() as.list(as.double(suppressWarnings(ask(), "bma_warning")))
      tryCatch(found(), bma_error = function(error) NULL)
    }),
    refusals = lapply(if (all(names(numbers) %in% asked)) generics else generics["draws"],
      function(ask) tryCatch(refusal(ask), error = conditionMessage)
    )
  )
}

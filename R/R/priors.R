#' Priors
#'
#' A prior without settings is given to [bma()] by name. These functions make those with settings,
#' which [bma()] checks.
#'
#' The prior on the coefficients also picks the method.
#'
#' | `prior` | Takes, beside linear terms |
#' |---|---|
#' | `"block-g"` | all smooths, groups, `sigma()`, families, `boxcox(y)`, either `outliers()` |
#' | `"hyper-g/n"`, `"hyper-g"`, `"zellner-siow"` | plain `s()`, `boxcox(y)`, either `outliers()` |
#' | `"unit-information"`, `"bric"`, `"ric"`, `prior_g(g)` | the same |
#' | `"eb-local"`, `"eb-global"`, `"bic"`, `"null-mixture"`, `prior_g(g, mean)` | nothing |
#' | `"smith-kohn"` | `s()`, `boxcox(y)`, `outliers()` |
#' | `"normal-gamma"` | `outliers()` |
#' | `"spike-slab"` | `boxcox(y)`, `boxcox(x)`, `outliers("t")` |
#'
#' A formula with `lo()` takes no prior.
#'
#' `prior_hierarchical()`, `prior_beta_binomial()` and `prior_bernoulli()` are for `model_prior`.
#' The first is the default, and goes level by level: the main effects, then the interactions whose
#' parents are in, and so on. On each level every count of terms is equally likely. Without
#' interactions it is `"beta-binomial"`.
#'
#' @param g Zellner's g: the slopes have g times the covariance of their least-squares estimate.
#' @param mean The prior mean of the slopes: one for each column of the design, or a vector named
#'   as in [coef()], in which the rest are 0.
#' @param c The factor on the covariance in the spline prior of Smith and Kohn.
#' @param nu,lam,phi The settings of Hoeting, Raftery and Madigan, for standardized data. One that
#'   is left out follows their rule.
#' @param powers The range on which each Box-Cox power is uniform, as in Gottardo and Raftery.
#' @param a,b Terms enter with one common probability, which is Beta(`a`, `b`).
#' @param p Terms enter independently with this probability. In a vector named by term, the terms
#'   that are left out have 1/2.
#' @param max_size The most terms that a model may have, not counting those in `keep()`.
#' @return An object of class `bma_prior`.
#' @examples
#' bma(Fertility ~ ., swiss, prior = prior_g(47), model_prior = prior_bernoulli(c(Catholic = 0.1)))
#' bma(Fertility ~ ., swiss, prior = "bic", model_prior = prior_beta_binomial(max_size = 3))
#' @name priors
NULL

# `class` and `settings` are those of Python's bmaformula.priors.
new_prior <- function(.class, ...) {
  structure(list(class = .class, settings = list(...)), class = "bma_prior")
}

#' @rdname priors
#' @export
prior_g <- function(g, mean = NULL) {
  new_prior("G", g = g, mean = mean)
}

#' @rdname priors
#' @export
prior_null_mixture <- function(g = 1) {
  new_prior("NullMixture", g = g)
}

#' @rdname priors
#' @export
prior_smith_kohn <- function(c = 100) {
  new_prior("SmithKohn", c = c)
}

#' @rdname priors
#' @export
prior_normal_gamma <- function(nu = NULL, lam = NULL, phi = NULL) {
  new_prior("NormalGamma", nu = nu, lam = lam, phi = phi)
}

#' @rdname priors
#' @export
prior_spike_slab <- function(powers = c(-1, 1)) {
  new_prior("SpikeSlab", powers = unname(powers))
}

#' @rdname priors
#' @export
prior_hierarchical <- function(max_size = NULL) {
  new_prior("Hierarchical", max_size = max_size)
}

#' @rdname priors
#' @export
prior_beta_binomial <- function(a = 1, b = 1, max_size = NULL) {
  new_prior("BetaBinomial", a = a, b = b, max_size = max_size)
}

#' @rdname priors
#' @export
prior_bernoulli <- function(p = 0.5, max_size = NULL) {
  new_prior("Bernoulli", p = p, max_size = max_size)
}

#' @export
print.bma_prior <- function(x, ...) {
  name <- paste0("prior", tolower(gsub("([A-Z])", "_\\1", x$class)))
  writeLines(expression_text(as.call(c(as.name(name), Filter(Negate(is.null), x$settings)))))
  invisible(x)
}

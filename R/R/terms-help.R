#' Terms that are always in the model
#'
#' In a formula of [bma()], each term may be in or out of the model. Those inside `keep()` are
#' always in, so `y ~ keep(x + z)` is the model that `y ~ x + z` is for [lm()]. Keep the treatment
#' of an experiment and the variables that you must adjust for, and let the rest be selected.
#'
#' `keep()` has a meaning only inside a formula. It may hold any terms, such as
#' `keep(f * x + s(z) + (1 | g))`. A kept `s(z)` is at least a line.
#'
#' @name keep
#' @seealso [bma()] for all the terms of a formula, and [update.bma_fit()].
#' @examples
#' bma(mpg ~ keep(wt) + hp + qsec, data = mtcars)
NULL

#' Curves and surfaces in a formula
#'
#' In a formula of [bma()], `s(x)` is out, a line, or a spline whose knots are selected. The fit
#' averages over all of these, so there is no smoothing parameter to choose. These calls have a
#' meaning only inside a formula, and do not need mgcv.
#'
#' | Term | Meaning |
#' |---|---|
#' | `s(x)` | a curve in `x` |
#' | `s(x, knots = 20)`, `s(x, k = 20)` | with this many candidate knots, of which few are used |
#' | `s(x, knots = c(2, 5))` | with these candidates |
#' | `s(x, by = f)` | a shared curve and each level's departure; for a number, a varying slope |
#' | `s(x, period = 24)` | a cycle; with `bs = "cc"` in its place, the ends of the data meet |
#' | `s(x, z)`, `te(x, z)` | `s(x) + s(z) + ti(x, z)` |
#' | `ti(x, z)`, `s(x):s(z)` | the interaction alone |
#' | `s(.)` | what `.` would bring, with `s()` around each column of ten or more numbers |
#'
#' @name s
#' @aliases te ti
#' @seealso [effect()] and [plot.bma_fit()] for the fitted curves.
#' @examples
#' \donttest{
#' set.seed(1)
#' fit <- bma(Ozone ~ s(Temp) + s(Wind), data = airquality)
#' plot(fit, "effects")
#' }
NULL

#' Box-Cox powers in a formula
#'
#' In a formula of [bma()], `boxcox(y)` averages over the power of a positive response: 1 leaves it
#' as it is, 1/2 takes its root, and 0 its log. Predictions are medians on the response's own scale,
#' and a coefficient is the mean slope of that median. `boxcox()` has a meaning only inside a
#' formula, and does not need MASS.
#'
#' | Term | Meaning |
#' |---|---|
#' | `boxcox(y)` | the power is averaged over a grid |
#' | `boxcox(y, powers = c(0, 0.5, 1))` | over these powers |
#' | `boxcox(y, shift = 1)` | the power of `y + 1`, for a response with zeros |
#' | `boxcox(x)` | the power of a predictor, under `prior = "spike-slab"` |
#'
#' @name boxcox
#' @seealso [transformations()] for the posterior of the power.
#' @examples
#' set.seed(1)
#' transformations(bma(boxcox(Volume) ~ Girth + Height, data = trees))
NULL

#' Interactions that nobody named
#'
#' In a formula of [bma()], `interactions()` offers every pair among the variables of the main
#' terms, and a smooth remainder for what pairs cannot give. Each gets a probability, under a prior
#' that counts how many were offered. So `y ~ s(.) + interactions()` is a whole automatic model.
#'
#' `interactions(a, b, f)` takes only those variables, and `remainder = FALSE` offers the pairs
#' alone. A pair is labelled as you would write it: `ti(x, z)`, `s(x, by=f)` or `f:g`.
#'
#' @name interactions
#' @examples
#' \donttest{
#' fit <- bma(Ozone ~ s(.) + interactions(), data = airquality[1:4], seed = 1)
#' evidence(fit)
#' }
NULL

#' Extra zeros
#'
#' In a formula of [bma()], `zero()` lets a response be 0 more often than its family allows, and
#' `zero(x + f)` gives terms for the logit of that chance. It is the part after the bar in a formula
#' of pscl's `zeroinfl()`.
#'
#' For Poisson and negative binomial counts the model is a mixture, and `zero()` has an inclusion
#' probability of its own. For gamma and beta responses, which have no zeros, it is a hurdle.
#'
#' @name zero
#' @seealso [predict.bma_fit()] for the chance of an extra zero, and [checks()].
#' @examples
#' \donttest{
#' if (requireNamespace("pscl", quietly = TRUE)) {
#'   bma(art ~ fem + ment + zero(ment), data = pscl::bioChemists, family = poisson, seed = 1)
#' }
#' }
NULL

#' Errors in series
#'
#' In a formula of [bma()], `ar1(t)` gives two errors that are `k` steps apart in `t` the
#' correlation `rho^k`, as `corAR1(form = ~ t)` does in nlme. With `ar1(t | g)`, each level of `g`
#' is a series of its own. The term has an inclusion probability, so a fit weighs a trend against
#' correlated noise. It is for Gaussian responses.
#'
#' `t` holds whole numbers or dates on a regular grid. Rows may come in any order, and with gaps. A
#' prediction at a time that was not fitted uses the neighbouring errors. `rho` is in
#' [parameters()].
#'
#' @name ar1
#' @examples
#' \donttest{
#' lake <- data.frame(level = as.vector(LakeHuron), year = 1875:1972)
#' fit <- bma(level ~ year + ar1(year), data = lake, seed = 1)
#' predict(fit, data.frame(year = c(1973, 1980)), interval = "prediction")
#' }
NULL

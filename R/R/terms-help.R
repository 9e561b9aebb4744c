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

# Between R's family objects and Python's families. Whatever differs by family is a trait that
# Python supplies: see bmaformula/r/families.py.

#' The ordinal family with a link
#'
#' For the `family` of [bma()]. The name `"ordinal"` alone has the logit link.
#'
#' @param link `"logit"` or `"probit"`.
#' @return A family object.
#' @examples
#' \donttest{
#' bma(gear ~ wt + hp, data = mtcars, family = family_ordinal("probit"), seed = 1)
#' }
#' @export
family_ordinal <- function(link = "logit") {
  structure(list(family = "ordinal", link = link), class = "family")
}

# A name as it is; of one of R's families, its name and link.
plain_family <- function(family) {
  if (is.character(family)) {
    # As in glm(), a name such as "Gamma" stands for R's function, and so for its default link.
    own <- paste0("stats::", family[1])
    if (length(family) != 1 || !own %in% builtins()$families) {
      return(family)
    }
    family <- eval(str2lang(own))
  }
  if (is.function(family)) {
    family <- tryCatch(family(), error = function(error) {
      abort("Cannot make the family: ", conditionMessage(error))
    })
  }
  if (!inherits(family, "family")) {
    abort("family must be a name such as \"poisson\", or a family such as binomial().")
  }
  name <- sub("[(].*", "", family$family)
  if (grepl("[(][0-9]", family$family)) {
    caution("The theta of ", family$family, " is not used: it is learned from the data.")
  }
  list(family = name, link = family$link)
}

# Whether the fit has a link and a likelihood of its own, as against normal errors.
has_family <- function(fit) {
  !is.null(fit$distribution)
}

traits <- function(fit) {
  ask(fit, "traits")
}

#' @rdname residuals.bma_fit
#' @importFrom stats family
#' @export
family.bma_fit <- function(object, ...) {
  refuse_dots(...)
  own <- traits(object)
  if (nzchar(own$in_r)) {
    make <- eval(str2lang(own$in_r))
    return(do.call(make, own[intersect(names(formals(make)), c("theta", "link"))]))
  }
  functions <- if (own$predicts == "mean") list(
    variance = function(mu) ask(object, "variance", mu = as.double(mu)),
    dev.resids = function(y, mu, wt) {
      ask(object, "deviance", y = as.double(y), mu = as.double(mu), weights = as.double(wt))
    }
  )
  link <- stats::make.link(own$link)[c("linkfun", "linkinv", "mu.eta", "valideta")]
  structure(c(list(family = own$name, link = own$link), link, functions), class = "family")
}

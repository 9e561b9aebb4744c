# The arguments of mgcv's plot(), which people bring along.

# Those that have no effect here, with what is drawn anyway or what to write.
from_mgcv <- c(
  se = "The band is always drawn; level = sets its probability.",
  shade = "The band is always shaded.",
  all.terms = "All terms are drawn; term = picks among them.",
  rug = "The rows are drawn as partial residuals; points = FALSE leaves them out.",
  scale = "Each panel has its own axis; ylim = gives all the same.",
  scheme = "A surface is drawn as contours.",
  seWithMean = "Curves are centred. For a band with the intercept, draw predict().",
  trans = "For the response's scale, draw effect(fit, term, type = \"response\").",
  shift = "For the response's scale, draw effect(fit, term, type = \"response\")."
)

without_mgcv <- function(style) {
  for (name in intersect(names(style), names(from_mgcv))) {
    is_so <- if (name == "scale") style[[name]] == 0 else isTRUE(style[[name]])
    if (!is_so || !name %in% c("se", "shade", "all.terms", "scale")) {
      caution("mgcv's ", name, " = is not used. ", from_mgcv[[name]])
    }
    style[[name]] <- NULL
  }
  style
}

# As in mgcv, `select` counts the smooths first and then the other terms.
selected_terms <- function(fit, term, select) {
  if (is.null(select)) {
    return(term)
  }
  labels <- names(fit$inclusion)
  labels <- labels[order(!grepl("^(s|ti|lo)[(]", labels))]
  if (!is.null(term) || !is.numeric(select) || !all(select %in% seq_along(labels))) {
    abort(
      "select takes the place of term, and is a position among: ", toString(labels, 200), "."
    )
  }
  labels[select]
}

# The sections of each page. With `pages` of 0, each panel is drawn alone in the current layout.
in_pages <- function(sections, pages) {
  if (is.null(pages)) {
    return(list(sections))
  }
  if (!is.numeric(pages) || length(pages) != 1 || !isTRUE(pages >= 0)) {
    abort("pages must be a count of pages, or 0 for a panel at a time.")
  }
  panels <- unlist(lapply(unname(sections), `[[`, "panels"), recursive = FALSE)
  each <- if (pages == 0) 1 else ceiling(length(panels) / pages)
  lapply(split(panels, (seq_along(panels) - 1) %/% each), function(part) {
    list(list(panels = part, shape = rev(grDevices::n2mfrow(length(part))), whole = TRUE))
  })
}

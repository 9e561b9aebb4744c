"""Our designs beside those of R's model.matrix, computed live."""

import numpy as np
import pytest

from bmaformula.formula.design.build import build
from bmaformula.rdata import embedded

DATA = """local({
  set.seed(1)
  n <- 120
  data <- data.frame(
    y = rnorm(n), x = rnorm(n), z = rexp(n), k = sample(9L, n, TRUE), a.b = runif(n),
    f = factor(sample(c("u", "v", "w"), n, TRUE), c("w", "u", "unused", "v")),
    g = sample(c("b", "A", "a"), n, TRUE), o = ordered(sample(4, n, TRUE)),
    flag = runif(n) > 0.5, day = as.Date("2020-01-01") + sample(n)
  )
  data[["my col"]] <- rnorm(n)
  data[["gr\\u00f6\\u00dfe"]] <- runif(n)
  data$m <- cbind(p = rnorm(n), q = rnorm(n))
  data$k[3] <- data$f[5] <- data$g[8] <- data$flag[13] <- data$x[21] <- data$day[34] <- NA
  data
})"""

# These give R's very columns, in R's order.
SAME_COLUMNS = [
    "y ~ x + z",
    "y ~ f",
    "y ~ g",
    "y ~ o",
    "y ~ flag + k",
    "y ~ day",
    "y ~ .",
    "y ~ x * f",
    "y ~ x:z + a.b",
    "y ~ f / x",
    "y ~ (x + z + k)^2 - x:k",
    "y ~ I(k^2) + I(-x^2) + I(2^-z) + I(x / z)",
    "y ~ I(k %% 3) + I(k %/% 2) + I(-k %% 4)",
    "y ~ log(z) + sqrt(a.b) + exp(x) + log(k, base = 2) + log1p(z)",
    "y ~ poly(z, 3)",
    "y ~ poly(x, 2, raw = TRUE) + poly(k, degree = 2, raw = T)",
    "y ~ scale(z) + scale(a.b, center = FALSE)",
    "y ~ factor(k)",
    "y ~ factor(k, levels = 9:1)",
    "y ~ C(o, sum)",
    "y ~ C(o, contr.helmert)",
    'y ~ relevel(f, ref = "v")',
    "y ~ cut(z, 3) + cut(a.b, c(0, 0.25, 1))",
    "y ~ `my col` + log(größe)",
    'y ~ I(x > 0 & !flag) + I(g == "a") + I(f != "u")',
    "y ~ ifelse(x > 0, z, -1) + pmax(x, 0.5) + abs(x) + round(z, 1)",
    "y ~ as.numeric(f) + as.integer(flag)",
    "y ~ I(z - mean(z)) + I(a.b > median(a.b)) + sin(2 * pi * a.b)",
    "log(z) ~ x + offset(a.b)",
    "y - z ~ x",
    "100 * y / z + 1 ~ x",
    "y ~ C(o, poly, 1) * x",
    "y ~ C(o, helmert, how.many = 1)",
    "y ~ splines::ns(z, 3) + splines::bs(a.b, df = 5)",
    "y ~ poly(z, a.b, degree = 2) + cbind(z^3, sqrt(z))",
    "y ~ m + x:m",
    "y ~ 1",
]
# These span the same space, in another order or, where R's has aliased columns, with fewer.
SAME_SPAN = [
    "y ~ f * g",
    "y ~ f:g",
    "y ~ x:f",
    "y ~ f + f:g",
    "y ~ x + g %in% f",
    "y ~ x * f * flag",
    "y ~ (f + o + x)^2",
    "y ~ x:f + x:g",
    "y ~ flag:o + flag:z",
    "y ~ poly(z, 2) * f",
    "y ~ poly(z, 2):poly(a.b, 2)",
    "y ~ (x + z) / f",
    "y ~ f / g / z",
    "y ~ 0 + x + f",
    "y ~ f:g - 1",
    "y ~ f / x - 1",
    "y ~ . + x:f - `my col`",
]


@pytest.fixture(scope="module")
def designs(r):
    data = r(DATA)
    table = embedded.table_from_r(data)
    in_r = r("""function(formula, data) {
      frame <- model.frame(formula, data, drop.unused.levels = TRUE)
      offset <- if (is.null(model.offset(frame))) 0 else model.offset(frame)
      list(model.matrix(formula, frame), model.response(frame) - offset, attr(frame, "row.names"))
    }""")

    def both(text):
        formula = r(text)
        matrix, y, rows = map(np.array, in_r(formula, data))
        model = build(embedded.formula_from_r(formula), table, None, "drop", {})
        assert model.frame.index.tolist() == rows.tolist()
        np.testing.assert_allclose(model.design.y, y, rtol=1e-12)
        return np.column_stack([np.ones(len(y)), model.design.x]), matrix

    return both


@pytest.mark.parametrize("text", SAME_COLUMNS)
def test_columns_are_those_of_r(designs, text):
    np.testing.assert_allclose(*designs(text), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("text", SAME_SPAN)
def test_span_is_that_of_r(designs, text):
    ours, theirs = designs(text)
    rank = np.linalg.matrix_rank
    assert rank(ours) == rank(theirs) == rank(np.hstack([ours, theirs]))


def test_where_rs_span_depends_on_the_order_of_terms_ours_is_the_larger(designs):
    """R takes flag:z to supply the margin of flag:o, if it comes first, though it does not."""
    ours, theirs = designs("y ~ flag:z + flag:o")
    reordered = designs("y ~ flag:o + flag:z")[1]
    rank = np.linalg.matrix_rank
    assert rank(ours) == rank(np.hstack([ours, theirs, reordered])) == rank(reordered)
    assert rank(theirs) == rank(ours) - 1

"""Every built-in function and operator beside live R, on generated arguments."""

import re

import numpy as np
import pytest

from bmaformula.formula.design.build import build
from bmaformula.formula.language.functions import FUNCTIONS
from bmaformula.rdata import embedded
from bmaformula.tables.collation import in_order

# `new` reaches beyond the fitted range, and lacks some levels.
DATA = """local({
  set.seed(1)
  make <- function(n, reach) {
    stamp <- as.POSIXct("2021-03-20", tz = "Asia/Tokyo") + 900 * sample(2000, n)
    data.frame(
      y = rnorm(n), x = reach * rnorm(n), p = rexp(n) * reach, u = runif(n, -1, 1),
      tie = sample(-4000:4000, n) * 5 / 1000, power = 10^sample(-3:9, n, TRUE),
      k = sample(-4:9, n, TRUE), flag = runif(n) > 0.5, digits = as.character(sample(99, n) / 4),
      f = factor(sample(c("u", "v", "w"), n, TRUE), c("w", "u", "unused", "v")),
      o = ordered(sample(c("lo", "mid", "hi"), n, TRUE), c("lo", "mid", "hi")),
      g = sample(c("b", "a", "c"), n, TRUE), day = as.Date("2021-02-01") + sample(90, n),
      stamp = stamp, wait = as.difftime(rexp(n) * 90, units = "mins")
    )
  }
  list(make(60, 1), make(12, 2))
})"""
IN_R = """function(text, data, new) {
  functions <- list2env(list(ns = splines::ns, bs = splines::bs, exp10 = function(x) 10^x))
  frame <- model.frame(as.formula(text, functions), data, drop.unused.levels = TRUE)
  terms <- terms(frame)
  fitted <- model.matrix(terms, frame)
  again <- function() {
    rows <- model.frame(terms, new, xlev = .getXlevels(terms, frame))
    model.matrix(terms, rows)[, -1]
  }
  list(fitted[, -1], if (is.null(new)) 0 else suppressWarnings(again()))
}"""

# Each {name} in a call is drawn from these, and may hold further ones.
CHOICES = {
    "real": ["x", "tie", "k", "x * {number}", "u - {number}", "flag", "k / 2"],
    "smooth": ["x", "p", "tie", "exp(u)"],
    "positive": ["p", "power", "abs(k) + {size}", "(2^k)"],
    "number": ["{size}", "-{size}"],
    "size": ["0.1", "0.25", "0.5", "1.5", "2", "3"],
    "truth": ["TRUE", "FALSE"],
    "order": ["<", "<=", ">", ">="],
    "equal": ["==", "!="],
    "compare": ["{order}", "{equal}"],
    "test": ["x {order} 0.1", "flag", "k %% 2", "f {equal} 'u'", "k %in% 1:4"],
    "few": ["1", "2", "3"],
    "factor": ["f", "o", "factor(g)"],
    "contrast": ["treatment", "sum", "helmert", "poly", "contr.SAS", "contr.sum"],
    "date": ["'2021-03-01'", "'2021-3-15'", "'2021/04/02'"],
    "instant": ["'2021-03-29'", "'2021-04-01 08:30'", "'2021-03-25 17:15:00'"],
}
ANY_NUMBER = "exp expm1 abs sign floor ceiling trunc sin cos tan atan sinh cosh tanh asinh exp10"
BY_ROW = [
    *(f"{name}({{real}})" for name in ANY_NUMBER.split()),
    *(f"{name}({{positive}})" for name in ("sqrt", "log", "log2", "log10", "log1p")),
    "asin(u)",
    "acos(u)",
    "log({positive}, {size} + 1)",
    "floor(log(power, 10))",
    "ceiling(log(2^k, base = 2))",
    "round({smooth} * 3)",
    "round(tie, {few} - 1)",
    "round(tie * 1000, digits = -{few})",
    "pmin({smooth}, {real}, {size})",
    "pmax({smooth}, {number})",
    "pmax(sqrt(u), 0.5, na.rm = TRUE)",
    "ifelse({test}, {smooth}, {real})",
    "ifelse({test}, 'yes', 'no')",
    "as.integer({smooth} * 3)",
    "as.numeric(digits)",
    "as.numeric({factor})",
    "I({smooth} %% {number})",
    "I((5 * {smooth}) %/% {number})",
    "I(-{positive}^{number} / 3)",
    "I(({test}) | !u > 0.8 & x > 0)",
    "I(k %in% c(1, {few}, seq(-4, 8, by = {few} + 1)))",
    "I(o {compare} 'mid')",
    "I(flag {equal} '{truth}')",
    "I(k {equal} '{few}')",
    "I(g %in% c('a', 'z'))",
    "I(day {order} {date})",
    "I(day {equal} {date} | x > 0)",
    "I(stamp {order} {instant})",
    "I(wait {order} 30 * {few})",
    "as.numeric(day + {few})",
    "as.numeric(stamp + 3600 * {few})",
    "sin(2 * pi * as.numeric(stamp) / 86400)",
    "as.numeric(wait * {size})",
    "ifelse({test}, stamp, wait)",
    "as.numeric(wait, units = 'hours')",
    "factor({factor})",
    "factor(g, levels = c('c', 'a', 'b'), labels = c('C', 'A', 'B'), ordered = {truth})",
    "as.factor(k > {few})",
    "ordered(g)",
    "factor(factor(g):factor(flag))",
    "relevel(f, ref = 'v')",
    "cut({smooth}, c(-Inf, 0.6, 1, Inf), right = {truth})",
    "cut(k, seq(-4, 9, length.out = {few} + 2), include.lowest = TRUE, labels = FALSE)",
    "cbind({smooth}, u^2)",
    # R repeats these on new rows with what they learned.
    "scale({real}, center = {truth}, scale = {truth})",
    "poly({smooth}, {few}, raw = {truth})",
    "poly(x, p, degree = 2, raw = {truth})",
    "poly(x, p, u, degree = {few})",
    "polym(x, u, degree = {few}, raw = TRUE)",
    "ns({smooth}, {few} + 1)",
    "ns({smooth}, df = {few})",
    "ns({smooth}, knots = c(0.7, 1.2), Boundary.knots = c(0.5, 1 + {size} + 0.3))",
    "bs({smooth}, df = 3 + {few}, degree = {few})",
    "bs({smooth}, knots = c(0.7, 1.2))",
    "bs({smooth})",
]
# On new rows R learns these afresh, or loses the coding, where a fit keeps what it learned.
LEARNED = [
    *(f"I(x - {name}({{real}}))" for name in ("mean", "median", "sd", "var", "min", "max", "sum")),
    "I(x - quantile({real}, {size} / 4))",
    "cut({smooth}, {few} + 1, right = {truth})",
    "cut(p, quantile(p), include.lowest = TRUE)",
    "as.numeric(factor({factor}))",
    "as.numeric(as.factor({factor}))",
    "as.numeric(day - min(day))",
    "as.numeric(stamp - min(stamp))",
    "C(o, {contrast})",
    "C(o, {contrast}, 1)",
]


def drawn(call, rng):
    while "{" in call:
        call = re.sub(r"\{(\w+)\}", lambda found: rng.choice(CHOICES[found[1]]), call)
    return call


@pytest.fixture(scope="module")
def session(r):
    zone = r("Sys.getenv('TZ', NA)")
    r("Sys.setenv(TZ = 'Asia/Tokyo')")
    data, new = r(DATA)
    yield r(IN_R), data, new, embedded.table_from_r(data), embedded.table_from_r(new)
    r("function(zone) if (is.na(zone)) Sys.unsetenv('TZ') else Sys.setenv(TZ = zone)")(zone)


@pytest.mark.parametrize("call", BY_ROW + LEARNED)
def test_values_are_those_of_r(r, session, call):
    in_r, data, new, table, new_table = session
    rng = np.random.default_rng(list(call.encode()))
    for text in {f"y ~ {drawn(call, rng)}" for _ in range(6)}:
        fitted, again = map(np.array, in_r(text, data, new if call in BY_ROW else r("NULL")))
        model = build(text, table, None, "drop", {})
        close = {"rtol": 1e-9, "atol": 1e-9, "err_msg": text}
        if np.ptp(fitted) == 0:
            assert not model.design.terms, text
            continue
        np.testing.assert_allclose(model.design.x.squeeze(), fitted, **close)
        if call in BY_ROW:
            np.testing.assert_allclose(
                model.recipe.replay(new_table, {}).x.squeeze(), again, **close
            )


def test_every_function_is_compared():
    assert set(FUNCTIONS) <= set(re.findall(r"([\w.]+)\(", " ".join(BY_ROW + LEARNED)))


@pytest.mark.parametrize("letters", ["abzABZ019 _-.,<>=+$%(/", "aAeEoOzåÅéÉèöøñçßæ1 -<≤€"])
def test_levels_are_in_the_order_of_r_in_an_english_locale(r, letters):
    if not r("capabilities('ICU')")[0]:
        pytest.skip("This R leaves the order of text to the system.")
    rng = np.random.default_rng(1)
    texts = sorted({"".join(rng.choice(list(letters), rng.integers(1, 5))) for _ in range(400)})
    order = r("""function(x) {
      icuSetCollate(locale = "en_US")
      on.exit(icuSetCollate(locale = "default"))
      order(unlist(x))
    }""")(texts)
    assert in_order(texts) == [texts[place - 1] for place in order]

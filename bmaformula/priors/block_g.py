"""The block g prior's constants, and the prior in words."""

LEAST_LOG_TAU = -14.0
MOST_G = 1e13  # τ times the rows, past which cross-products no longer resolve the residuals

# Of the prior probability of c + 1 knots to that of c. It is below the g priors', as a knot that
# adds little also costs little evidence here.
KNOT_RATIO = 0.8

# Under a family, a block of one column then moves the linear predictor by 20 for each of its
# standard deviations. The bound gives a separated fit a posterior mean.
MOST_FAMILY_TAU = 400.0
FAMILY_SCALE = 0.25  # of τ there, as effects on a log or logit scale are seldom as large as 1

LKJ_SHAPE = 2.0  # of the correlations between a group's effects

COEFFICIENTS = "block-g: hyper-g/n for each part of each term"
GROUPS = f"normal effects; each variance like a block's, correlations LKJ({LKJ_SHAPE:g})"

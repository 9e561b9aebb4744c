"""Fits of the block g engine that version 0.1.0 saved: every kind of term, and every family.

They stand for the files that users hold, so neither they nor these cases may change.
"""

import numpy as np

import bmaformula as bf

# name: formula, further arguments
CASES = {
    "lines": ("ozone ~ keep(temp) + wind * month + poly(solar_r, 2)", {"prior": "block-g"}),
    "curves": ("boxcox(ozone) ~ s(temp) + s(wind) + month + outliers()", {}),
    "student": ('ozone ~ s(temp) + offset(wind) + outliers("t")', {"weights": "w"}),
    "cycle": ("ozone ~ s(day, period=14) + s(day, period=7, by=late)", {}),
    "by": ("log(ozone) ~ s(temp, by=late) + s(temp, by=wind)", {}),
    "surface": ("log(ozone) ~ te(temp, wind)", {}),
    "groups": ("log(ozone) ~ temp + (temp | month) + (wind || week)", {}),
    "sigma": ("ozone ~ s(temp) + sigma(s(temp) + late)", {}),
    "logit": ("high ~ s(temp) + (1 | month)", {"family": "binomial"}),
    "probit": ("cbind(hits, 8 - hits) ~ temp + late", {"family": bf.families.Binomial("probit")}),
    "cloglog": (
        "I(hits / 8) ~ s(temp)",
        {"family": bf.families.Binomial("cloglog"), "weights": "eight"},
    ),
    "poisson": ("hits ~ s(temp) + offset(log(w)) + (1 | week)", {"family": "poisson"}),
    "negative-binomial": ("ozone ~ temp + month", {"family": "negative-binomial", "weights": "w"}),
    "gamma": ("ozone ~ s(temp) + wind", {"family": "gamma", "weights": "w"}),
}


def data():
    air = bf.datasets.load("airquality").dropna().iloc[::2]
    day = air.index.to_numpy()
    return air.assign(
        day=day,
        week=[f"w{week}" for week in day // 14],
        late=np.where(day > 80, "late", "early"),
        w=1 + day % 3,
        eight=8,
        hits=np.minimum(air["ozone"] // 15, 8),
        high=np.where(air["ozone"] > 30, "yes", "no"),
    )


def numbers(fit):
    """What the fit says of its own rows, and of two beyond their range."""
    rows = data().head(4).assign(temp=[70, 80, 40, 120])
    term = fit.inclusion.index[0]
    found = {
        "predictions": fit.predict(rows, interval="prediction"),
        "bands": fit.predict(rows, interval="credible", se=True),
        "inclusion": fit.inclusion,
        "coef": fit.coef(),
        "effect": fit.effect(term).iloc[::40][["fit", "lower", "upper"]],
        "log_likelihood": fit.to_datatree(True)["log_likelihood"]["y"][0, :3, :4],
    }
    if "| month" in fit.formula:
        found["groups"] = fit.groups("month").drop(columns="effect")
    return {name: np.ravel(values).tolist() for name, values in found.items()}

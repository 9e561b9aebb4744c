"""CatBoost and the explainable boosting machine (EBM), each on one thread, in CPU seconds."""

import time

import numpy as np
import pandas as pd
from scipy import stats


def catboost(data, binary):
    """With its defaults."""
    from catboost import CatBoostClassifier, CatBoostRegressor

    factors = list(data.columns.drop(data.select_dtypes("number").columns))
    kind = CatBoostClassifier if binary else CatBoostRegressor
    return kind(cat_features=factors, thread_count=1, verbose=False, allow_writing_files=False)


def ebm(_, binary):
    """With three bags in place of 14, which saves most of its time."""
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    kind = ExplainableBoostingClassifier if binary else ExplainableBoostingRegressor
    return kind(outer_bags=3, n_jobs=1)


def boosted(peer, pairs, binary=False):
    """The squared error and log score over all held-out rows, and the seconds of a fit."""
    fits, seconds = [], []
    for data, new in pairs:
        model, start = peer(data, binary), time.process_time()
        model.fit(data.drop(columns="y"), data["y"])
        seconds.append(time.process_time() - start)
        x = new.drop(columns="y")
        fits.append(model.predict_proba(x)[:, 1] if binary else model.predict(x))
    fit, y = np.concatenate(fits), np.concatenate([new["y"] for _, new in pairs])
    score = stats.bernoulli.logpmf(y, fit).mean() if binary else np.nan
    return pd.Series({"mse": np.mean((y - fit) ** 2), "log_score": score, "cpu": np.mean(seconds)})

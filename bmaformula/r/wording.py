"""Messages name Python's arguments and functions. R users get R's."""

import re

_NUMBER_SEPARATOR = r"thousands=('.'|\"'\"|'\\\w+')"
_REWORDINGS = (
    (r'Pass missing="drop"', "Use na.action = na.omit"),
    (r"priors\.G\(", "prior_g("),
    (r"(priors\.)?NormalGamma\(", "prior_normal_gamma("),
    (r"(priors\.)?NullMixture\(", "prior_null_mixture("),
    (r"(priors\.)?SmithKohn\(", "prior_smith_kohn("),
    (r"(priors\.)?SpikeSlab\(", "prior_spike_slab("),
    (r"(priors\.)?BetaBinomial\(", "prior_beta_binomial("),
    (r"(priors\.)?Bernoulli\(", "prior_bernoulli("),
    (r"True(,| and| or) False", r"TRUE\1 FALSE"),
    (r"the data's index does not have", "the rows in use do not have"),
    (r'data\["group"\]', "data$group"),
    (r"index labels", "row names"),
    (r"more are in posterior\b", "more are in posterior::as_draws_df()"),
    (r"""(?<![\w.])(plot|effect)\((?=["'])""", r"\1(fit, "),
    (r"(?<![\w.])models\(\)", "top_models()"),
    (r"pandas\.to_numeric", "as.numeric()"),
    (r"decimal=','", 'dec = ","'),
    (rf"Read the file with {_NUMBER_SEPARATOR} and", r"Remove each \1, and read the file with"),
    (rf"Read the file with {_NUMBER_SEPARATOR}", r"Convert it after removing each \1"),
    (rf"and {_NUMBER_SEPARATOR}", r"and remove each \1"),
    (r"na_values=\[(.*?)\]", r"na.strings = c(\1)"),
    (r"skipinitialspace=True", "strip.white = TRUE"),
    (r"data\[('.*?')\]\.str\.strip\(\)", r"trimws(data[[\1]])"),
    (r"data\.rename\(columns=str\.strip\)", "trimws(names(data))"),
    (r"encoding='utf-8-sig'", 'fileEncoding = "UTF-8-BOM"'),
    (r"header=(\d+), or skip those lines with skiprows=", r"skip = \1"),
    (r"read the file with parse_dates=.*? and their date_format=", "convert it with as.Date()"),
    (r"read the file with skipfooter=1", "drop it with head(data, -1)"),
    (r"read (it|the file) with index_col=False", "remove those delimiters"),
    (r" Pass it again: load\(path, functions=.*", " Use this fit from Python."),
)


def in_r_words(message: str) -> str:
    """
    >>> in_r_words("For a fixed g, use priors.G(100).")
    'For a fixed g, use prior_g(100).'
    """
    for python, r in _REWORDINGS:
        message = re.sub(python, r, message)
    return message

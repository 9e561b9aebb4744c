"""A sampler over terms, knots, outliers and powers under a g prior (docs/methods/sampler.md).

The default engine and Smith and Kohn's both run on it. Python prepares a `Problem` (splines.py,
basis.py, problem.py), starts chains (start.py, chain.py) and reads their draws (posterior.py). The
other modules are kernels, which iteration.py puts in order.
"""

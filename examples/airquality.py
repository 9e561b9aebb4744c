"""What `make demo` runs: New York ozone, averaged over terms, curves, powers and outliers."""

import bmaformula as bf

air = bf.datasets.load("airquality")
fit = bf.bma("boxcox(ozone) ~ s(temp) + s(wind) + solar_r + month + outliers()", air, seed=1)
print(fit.summary())

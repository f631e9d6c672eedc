"""The words that frames and stored files use with a fixed meaning."""

TOTAL = "_T"  # SDMX's code: this figure sums over the covariate, or over the registers
WITH_ESTIMATE = ("exists", "boundary")  # the statuses under which a figure has a number

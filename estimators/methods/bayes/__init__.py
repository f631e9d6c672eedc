"""The Bayesian estimators, which see the patterns' counts and no covariates."""

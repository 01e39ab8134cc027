"""Several priors for one quantity."""

"""The logit of trips: from checked rows to estimates, tidy frames and a summary."""

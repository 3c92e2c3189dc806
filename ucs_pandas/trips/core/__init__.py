"""The numerical work of the logit of trips. It sees arrays only."""

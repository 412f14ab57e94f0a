"""The corr-max partition of a Mahalanobis distance."""

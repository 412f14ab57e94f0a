"""Means and a covariance, with a class for each way of estimating them."""

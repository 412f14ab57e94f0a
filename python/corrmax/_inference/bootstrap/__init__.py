"""Every interval method, for a statistic written in Python."""

"""The release, which the build reads from here, and `make version` copies to R's package."""

__version__ = "0.3.0"

"""The shell, the bridge to R, and the check of an installation."""

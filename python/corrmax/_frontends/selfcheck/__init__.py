"""Confirming an installation, on a machine that corrmax was never run on."""

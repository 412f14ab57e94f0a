"""The one door that the R package uses. Installed R packages know it by this name."""

from corrmax._frontends.r.bridge import PROTOCOL, call

__all__ = ["PROTOCOL", "call"]

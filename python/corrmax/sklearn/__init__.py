"""corrmax as a scikit-learn estimator."""

try:
    from sklearn.utils import Tags as _Tags  # noqa: F401
except ImportError as error:
    raise ImportError(
        'corrmax.sklearn needs scikit-learn. Install it with: pip install "scikit-learn>=1.6"'
    ) from error

from corrmax.sklearn._detector import CorrMaxDetector

__all__ = ["CorrMaxDetector"]

"""Where version 1.0.0 had ``Intervals``, for the scripts that import it from here."""

from .intervals import Intervals

__all__ = ["Intervals"]

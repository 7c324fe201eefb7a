"""Synthetic populations on which to test a model."""

from algoins_gan.quality import Quality, column_distances, generator_quality
from algoins_gan.wcgan import WCGAN

__all__ = ["WCGAN", "Quality", "column_distances", "generator_quality"]

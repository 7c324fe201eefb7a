"""The WCGAN, under the name `algoins.WCGAN`."""

from algoins_gan import WCGAN

__all__ = ["WCGAN"]

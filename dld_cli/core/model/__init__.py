"""The model: its training and checks, and its forms at several resolutions."""

from dld_cli.core.model.shape_model import Model

__all__ = ["Model"]

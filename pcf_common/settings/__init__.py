"""The settings of both processes."""

from pcf_common.settings.model import Address, Settings

__all__ = ["Address", "Settings"]

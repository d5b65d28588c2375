"""The settings of both processes."""

from pcf_common.settings.model import Settings
from pcf_common.settings.section import Address

__all__ = ["Address", "Settings"]

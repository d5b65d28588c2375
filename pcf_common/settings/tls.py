"""The PCF's certificate, and whom it trusts."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from pcf_common.settings.section import Section


class Tls(Section):
    """PEM files, which are read again when they change."""

    certificate: Path | None = None
    """The PCF's certificate, followed by any intermediate ones."""
    key: Path | None = None
    """Its private key, not encrypted."""
    ca: Path | None = None
    """The authorities that sign peers' certificates. Default: the system's, for outbound calls."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if (self.certificate is None) != (self.key is None):
            raise ValueError("needs both a certificate and its key")
        return self

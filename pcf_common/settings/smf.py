"""The SMFs that call this PCF."""

from typing import Annotated, Literal

from pcf_common.settings.section import AnyCase, Section

ProfileName = Literal["auto", "standard", "open5gs", "free5gc", "sdcore", "oai"]


class Smf(Section):
    profile: Annotated[ProfileName, AnyCase] = "auto"
    """The peer profile of SMFs that are notified over HTTP. With `auto`, each is recognised."""

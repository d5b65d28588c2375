"""The AMF, through which UEs are sent their URSP rules."""

from pcf_common.settings.outbound import NeighbourSettings


class Amf(NeighbourSettings):
    """With neither `api_root` nor `discover`, it is where its association's callback URI leads."""

    @property
    def enabled(self) -> bool:
        return True

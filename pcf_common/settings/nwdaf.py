"""The NWDAF, which is optional."""

from pcf_common.settings.outbound import NeighbourSettings


class Nwdaf(NeighbourSettings):
    """The policy says what it is asked for: `load_levels`, and a transfer window's thresholds."""

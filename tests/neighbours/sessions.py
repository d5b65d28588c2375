"""What these tests share."""

import time
from datetime import UTC, datetime

from tests.support import Answer, Smf, bps, new_supi

SUBSCRIBED_AMBR = 200_000_000
DOWN = Answer(503)


def session(pcf, udr, data, **members):
    """An Smf, not yet open, of a new subscriber who has that data in the UDR."""
    supi = new_supi()
    udr.sm_data[supi] = data
    return Smf(pcf, supi=supi, **members)


def downlink(smf):
    return bps(smf.session_rule["authSessAmbr"]["downlink"])


def in_seconds(seconds):
    return datetime.fromtimestamp(time.time() + seconds, UTC).isoformat()

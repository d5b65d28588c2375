"""A PDU session of one of the model SMFs."""

from tests.stateful.smfs import SMFS
from tests.support import Smf


def open_as(pcf, profile, **members):
    model = SMFS[profile]
    prefix = pcf.peer.inbox().url.removeprefix(pcf.peer.url) + model.callback_path
    smf = Smf(pcf, prefix=prefix, suppFeat=model.features, **members)
    return smf.open(headers={"user-agent": model.user_agent})

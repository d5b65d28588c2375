"""An AMF acts on a try long after the PCF has stopped waiting for it."""

from tests.admin.operating import Operator
from tests.support import Answer


def test_an_old_value_that_arrives_late_is_put_right(start_pcf, amf):
    def change_to(rfsp):
        Operator(pcf).apply(f"version: 1\nam_policy_rules: [{{then: {{rfsp: {rfsp}}}}}]\n")
        am.wait_for(lambda: am.policy["rfsp"] == rfsp)

    pcf = start_pcf(timers={"notification": 0.5})
    am = amf.am_policy(pcf, rfsp=1).open()
    am.inbox.answer_next(Answer(504))
    change_to(2)
    change_to(3)
    am.apply(am.inbox.requests[0].body)
    am.wait_for(lambda: am.policy["rfsp"] == 3)

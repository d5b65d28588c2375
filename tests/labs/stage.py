"""What a scenario is played on: a real core in the lab, or a model of its SMF in the tests."""

from tests.support import wait_for

POLICY = "version: 1\n"


class Stage:
    """A subclass has `pcf`, and attach, idle_and_back, release and settle."""

    def __init__(self):
        # What has passed between the PCF and the SMF since the last step.
        self.exchanges = []
        self.steps = []
        # By the name of each check, whether it held.
        self.checks = {}

    def set_policy(self, text):
        if text != self.pcf.policy_path.read_text():
            earlier = self.pcf.core.log.count(" is in force")
            self.pcf.configure(policy=text)
            wait_for(
                lambda: self.pcf.core.log.count(" is in force") > earlier, lambda: self.pcf.core.log
            )

    def see(self, session, step):
        """Waits for the SMF to finish, and returns the effect on the PDU session's traffic."""
        self.settle()
        effect = session.plane.effect()
        seen = {"step": step, "supi": session.supi, "effect": effect}
        self.steps.append(seen | {"exchanges": self.exchanges[:]})
        self.exchanges.clear()
        return effect

    def check(self, name, holds):
        self.checks[name] = self.checks.get(name, True) and bool(holds)

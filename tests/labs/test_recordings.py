"""The models do what the real SMFs were seen to do, and the PCF still brings that about."""

from itertools import product
from types import SimpleNamespace

import pytest

from tests.labs import recordings
from tests.labs.limits import LIMITS
from tests.labs.models import MODELS
from tests.labs.scenarios import PLAIN
from tests.labs.stage import POLICY, Stage
from tests.labs.user_plane import UserPlane
from tests.support import SM_POLICIES, Answer, Smf

RECORDED = [(core, name) for core in MODELS for name in recordings.scenarios_of(core)]


def replayed(steps, make_model):
    """The effects that the models give for the recorded exchanges."""
    by_supi, by_callback = {}, {}
    for step in steps:
        for exchange in step["exchanges"]:
            path, request = exchange["path"], exchange["request"]
            if path == SM_POLICIES:
                model = make_model(request["ipv4Address"], exchange["response"])
                by_supi[request["supi"]] = model
                by_callback[request["notificationUri"].rpartition("/")[2]] = model
            elif path.endswith("/update") and exchange["status"] < 300:
                by_callback[path.split("/")[-2]].apply(request["smPolicyDecision"])
        if step["step"] == "service request":
            by_supi[step["supi"]].service_request()
        if step["step"] != "release":
            yield step["step"], by_supi[step["supi"]].plane.effect()


def seen(steps):
    return [(step["step"], step["effect"]) for step in steps if step["step"] != "release"]


@pytest.mark.parametrize(("core", "scenario"), RECORDED)
def test_the_model_has_the_effects_that_the_real_smf_had(core, scenario):
    steps, model = recordings.load(core, scenario), MODELS[core]
    outcomes = [list(replayed(steps, model))]
    if core == "sd-core":
        for picks in product((0, 1), repeat=2):
            outcomes.append(list(replayed(steps, lambda *given, p=picks: model(*given, p))))
    assert seen(steps) == next((each for each in outcomes if each == seen(steps)), outcomes[0])


class ModelStage(Stage):
    """The SMF sends the requests that the real one sent, and a model gives the effects."""

    def __init__(self, pcf, core, steps):
        super().__init__()
        self.pcf, self._core = pcf, core
        self._recorded = [exchange for step in steps for exchange in step["exchanges"]]

    def attach(self, number):
        create = self._first(SM_POLICIES)
        path = "/" + create["request"]["notificationUri"].split("/", 3)[3]
        prefix = self.pcf.peer.inbox().url.removeprefix(self.pcf.peer.url) + path
        smf = self._smf = Smf(self.pcf, prefix=prefix)
        smf.inbox.answer_always(Answer(self._first("/update")["status"], applied=True))
        smf.context = create["request"] | {"notificationUri": smf.inbox.url}
        smf.open(headers={"user-agent": create["userAgent"]})
        ipv4 = smf.context["ipv4Address"]
        self._model, self._applied = MODELS[self._core](ipv4, smf.decision), 0
        supi = smf.context["supi"]
        return SimpleNamespace(pcf=self.pcf, supi=supi, ipv4=ipv4, plane=self._model.plane)

    def settle(self):
        if self._smf.location:
            self._smf.sync()
        for change in self._smf.changes[self._applied :]:
            self._model.apply(change)
            self._applied += 1

    def idle_and_back(self, session):
        self._model.service_request()

    def release(self, session):
        delete = self._first("/delete")
        # SD-Core makes the path from the SUPI instead of taking the Location.
        path = delete["path"] if session.supi in delete["path"] else self._smf.location + "/delete"
        self.pcf.http.post(path, delete["request"]).expect(204)
        self._smf.location, session.plane = None, UserPlane(session.ipv4)

    def _first(self, ending):
        fitting = (each for each in self._recorded if each["path"].endswith(ending))
        return next((each for each in fitting if each["status"] < 300), {"status": 204})


@pytest.fixture(scope="module")
def pcf(start_module_pcf):
    return start_module_pcf(policy=POLICY)


@pytest.mark.parametrize("scenario", PLAIN, ids=lambda scenario: scenario.__name__)
@pytest.mark.parametrize("core", MODELS)
def test_the_pcf_brings_about_what_was_seen_with_the_real_smf(pcf, core, scenario):
    steps = recordings.load(core, scenario.__name__)
    stage = ModelStage(pcf, core, steps)
    stage.set_policy(POLICY)
    scenario(stage)
    assert seen(stage.steps) == seen(steps)
    assert {name for name, holds in stage.checks.items() if not holds} <= LIMITS[core]

"""One setting names the core, and chooses what that core needs."""

from typing import get_args

import pytest

from pcf_common.settings.cores import CORES, CoreName
from pcf_common.settings.loading import load_settings
from pcf_common.settings.smf import ProfileName
from pcf_common.settings.sources import SettingsError
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES
from tests.support import Smf


def load(**variables):
    return load_settings(None, environment=variables)


def test_every_core_and_profile_can_be_named():
    assert [load(PCF_CORE=name.upper()).core for name in CORES] == list(get_args(CoreName))
    assert set(SMF_PROFILES) <= set(get_args(ProfileName))


def test_a_setting_that_is_given_wins_and_leaves_the_rest_of_its_section():
    settings = load(
        PCF_CORE="free5gc", PCF_NRF__LOCALITY="east", PCF_NRF__CALLBACK_SCOPES__AMF="[]"
    )
    assert (settings.nrf.locality, settings.nrf.callback_scopes.amf) == ("east", ())
    assert settings.nrf.callback_scopes.smf[0] == "nsmf-callback"
    assert settings.udr.api_version == "v2"
    assert not settings.udr.enabled


def test_the_flag_chooses_the_core():
    settings = load_settings(None, {"core": "open5gs"}, {"PCF_CORE": "free5gc"})
    assert (settings.nrf.locality, settings.udr.api_version) == (None, "v1")


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"PCF_CORE": "magma"}, "PCF_CORE: must be 'open5gs', 'free5gc', 'sd-core' or 'oai'"),
        ({"PCF_CORE": "free5gc", "PCF_NRF": "x"}, "PCF_NRF: must be a section"),
        ({"PCF_NRF__CALLBACK_SCOPES__SMF": '["a b"]'}, "must be a service's name"),
    ],
)
def test_a_bad_value_is_named(variables, message):
    with pytest.raises(SettingsError, match=message):
        load(**variables)


def test_a_variable_that_only_resembles_core_is_ignored():
    assert load(PCF_CORE_IP="10.0.0.1", PCF_CORES="4").core is None


def test_sessions_get_the_profile_of_the_core(start_pcf):
    policy = "version: 1\nsession_rules: [{match: {dnn: plain}, then: {smf_profile: standard}}]"
    pcf = start_pcf(core="sd-core", policy=policy)
    # SD-Core's SMF needs a default rule, which the standard profile does not send.
    assert len(Smf(pcf).open().rules) == 1
    assert Smf(pcf, dnn="plain").open().rules == []
    assert Smf(pcf, notificationUri="grpc://native/1").open().rules == []

"""Several PCFs share the subscribers by the ranges in their profiles."""

import pytest

from pcf_common.settings.loading import load_settings
from pcf_common.settings.sources import SettingsError
from tests.adapter.front import running_front
from tests.support.nrf import Nrf


def test_the_profile_names_its_subscribers(tmp_path_factory, peer):
    nrf = Nrf(peer)
    settings = {
        "api_root": nrf.url,
        "supi_ranges": ["001010000000000-001010000099999"],
        "gpsi_ranges": ["15550000000-15550009999"],
        "group_id": "east",
    }
    with running_front(tmp_path_factory, peer, nrf=settings):
        assert nrf.wait_for_pcf()["pcfInfo"] == {
            "groupId": "east",
            "supiRanges": [{"start": "001010000000000", "end": "001010000099999"}],
            "gpsiRanges": [{"start": "15550000000", "end": "15550009999"}],
        }


@pytest.mark.parametrize("text", ["00101", "00102-00101", "00101-001019", "imsi-00101-imsi-00102"])
def test_a_bad_range_is_named(tmp_path, text):
    (tmp_path / "pcf.yaml").write_text(f"nrf:\n  supi_ranges: [{text}]")
    with pytest.raises(SettingsError, match=r"pcf.yaml:2: nrf.supi_ranges.0: must be FIRST-LAST"):
        load_settings(tmp_path / "pcf.yaml", environment={})

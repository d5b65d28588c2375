"""Which AF's service information an MB-SMF gets (TS 29.513 6.5.1)."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.mbs.peers import (
    CONTEXTS,
    MBS_POLICIES,
    Af,
    MbSmf,
    body,
    media,
    new_ssm,
    new_tmgi,
    service,
    ssm,
    tmgi,
)

UNBOUND = (400, "ERROR_INPUT_PARAMETERS")
AREA = {"reqForLocDepMbs": True, "suppFeat": "1"}


def video(rate):
    return service(media(1, most=f"{rate} Mbps"))


def rate_of(smf):
    return int(smf.qos["1"]["gbrDl"].removesuffix(" Mbps"))


def names(*which):
    both = {"tmgi": new_tmgi(), "ssm": new_ssm()}
    return [{name: both[name] for name in some.split()} for some in which]


@pytest.mark.parametrize(
    ("by_af", "by_smf"),
    [
        ({"tmgi": tmgi("C0FFEE")}, {"tmgi": tmgi("c0ffee")}),
        (
            {"tmgi": tmgi("c0ffe1"), "nid": "000007ED9D5"},
            {"tmgi": tmgi("c0ffe1"), "nid": "000007ed9d5"},
        ),
        (
            {"ssm": ssm("2001:db8::a", "ff3e::8000:1")},
            {"ssm": ssm("2001:0DB8:0:0:0:0:0:000A", "FF3E:0::8000:0001")},
        ),
        (
            {"ssm": ssm("2001:db8::a", "ff3e::8000:2")},
            {"ssm": ssm("2001:db8::a/128", "ff3e:0:0::8000:2/128")},
        ),
        ({"ssm": ssm("192.0.2.9", "232.9.9.9")}, {"ssm": ssm("::ffff:c000:209", "232.9.9.9")}),
        names("tmgi ssm", "tmgi"),
        names("tmgi ssm", "ssm"),
        names("tmgi", "tmgi ssm"),
        names("ssm", "tmgi ssm"),
    ],
)
def test_a_session_is_found_however_it_is_named(pcf, by_af, by_smf):
    af = Af(pcf, by_af, video(3))
    smf = MbSmf(pcf, by_smf)
    assert rate_of(smf) == 3
    af.patch(media(1, most="4 Mbps")).expect(200)
    smf.update()
    assert rate_of(smf) == 4


@pytest.mark.parametrize(
    ("by_af", "by_smf"),
    [
        ({"tmgi": tmgi("d00001")}, {"tmgi": tmgi("d00001", mnc="001")}),
        ({"tmgi": tmgi("d00002")}, {"tmgi": tmgi("d00002"), "nid": "000007ed9d5"}),
        ({"ssm": ssm("192.0.2.1", "232.8.0.1")}, {"ssm": ssm("192.0.2.2", "232.8.0.1")}),
        (
            {"tmgi": tmgi("d00003"), "ssm": ssm("192.0.2.1", "232.8.0.2")},
            {"tmgi": tmgi("d00004"), "ssm": ssm("192.0.2.1", "232.8.0.2")},
        ),
        names("tmgi", "ssm"),
    ],
)
def test_another_session_is_not_found(pcf, by_af, by_smf):
    Af(pcf, by_af, video(3))
    assert pcf.http.post(MBS_POLICIES, body(by_smf)).problem == UNBOUND


def test_names_that_began_apart_are_joined_by_whoever_gives_both(pcf):
    by_tmgi, by_ssm, by_both = names("tmgi", "ssm", "tmgi ssm")
    smf = MbSmf(pcf, by_tmgi, video(1))
    af = Af(pcf, by_ssm, video(2))
    assert smf.update() is None
    other = MbSmf(pcf, by_both)
    assert rate_of(other) == 2
    af.patch(media(1, most="5 Mbps")).expect(200)
    smf.update()
    other.update()
    assert (rate_of(smf), rate_of(other)) == (5, 5)


def test_concurrent_creates_under_different_names_share_one_session(pcf):
    session_ids = names("tmgi ssm", "ssm", "tmgi") * 8
    with ThreadPoolExecutor(len(session_ids)) as pool:
        afs = list(pool.map(lambda n: Af(pcf, session_ids[n], video(n + 1), **AREA), range(24)))
    areas = [af.created["areaSessPolId"] for af in afs]
    assert len(set(areas)) == 24
    fetched = [MbSmf(pcf, session_ids[n // 3], areaSessPolId=area) for n, area in enumerate(areas)]
    assert [rate_of(smf) for smf in fetched] == list(range(1, 25))


def test_each_area_has_its_own_policy(pcf):
    north = Af(pcf, None, video(1), **AREA)
    south = Af(pcf, north.session_id, video(2), **AREA)
    areas = [af.created["areaSessPolId"] for af in (north, south)]
    smfs = [MbSmf(pcf, north.session_id, areaSessPolId=area, suppFeat="1") for area in areas]
    south.patch(media(1, most="7 Mbps")).expect(200)
    assert [smf.update() is None for smf in smfs] == [True, False]
    assert [rate_of(smf) for smf in smfs] == [1, 7]
    for wrong in (None, (max(areas) + 1) % 65536):
        request = body(north.session_id, areaSessPolId=wrong)
        assert pcf.http.post(MBS_POLICIES, request).problem == UNBOUND
    # 6.2.6.2.2: each belongs to one message alone.
    assert "reqForLocDepMbs" not in north.created
    assert not {"areaSessPolId", "reqForLocDepMbs", "contactPcfInd"} & south.get().keys()


@pytest.mark.parametrize(
    "members",
    [
        {"reqForLocDepMbs": True},
        {"reqForLocDepMbs": True, "suppFeat": "2"},
        {"reqForLocDepMbs": False, "suppFeat": "1"},
        {"areaSessPolId": 7, "contactPcfInd": True, "suppFeat": "1"},
    ],
)
def test_no_area_is_allocated_without_the_feature_and_the_request(pcf, members):
    af = Af(pcf, None, video(1), **members)
    assert not {"areaSessPolId", "contactPcfInd"} & af.created.keys()
    assert rate_of(MbSmf(pcf, af.session_id)) == 1


def test_the_service_information_that_was_given_last_holds(pcf):
    first = Af(pcf, None, video(1))
    smf = MbSmf(pcf, first.session_id, video(2))
    assert (smf.update(), rate_of(smf)) == (None, 2)
    second = Af(pcf, first.session_id, video(3))
    smf.update()
    assert rate_of(smf) == 3
    second.delete()
    assert smf.update() is None


def test_service_information_may_follow_in_a_patch(pcf):
    af = Af(pcf)
    assert pcf.http.post(MBS_POLICIES, body(af.session_id)).problem == UNBOUND
    assert af.patch(media(1, most="6 Mbps")).body["contactPcfInd"] is True
    assert rate_of(MbSmf(pcf, af.session_id)) == 6


def test_an_association_outlives_the_context_but_no_new_one_gets_its_policy(pcf):
    af = Af(pcf, None, video(1))
    smf = MbSmf(pcf, af.session_id)
    af.delete()
    assert (smf.update(), smf.get()) == (None, smf.created)
    assert pcf.http.post(MBS_POLICIES, body(af.session_id)).problem == UNBOUND


@pytest.mark.parametrize("collection", [CONTEXTS, MBS_POLICIES])
@pytest.mark.parametrize(
    ("session_id", "cause", "param"),
    [
        ({"nid": "000007ed9d5"}, "MANDATORY_IE_MISSING", ""),
        ({"tmgi": tmgi("12345")}, "MANDATORY_IE_INCORRECT", "/tmgi/mbsServiceId"),
        ({"ssm": ssm("192.0.2.1", "192.0.2.2")}, "MANDATORY_IE_INCORRECT", "/ssm/destIpAddr"),
        ({"ssm": ssm("232.0.0.2", "232.0.0.1")}, "MANDATORY_IE_INCORRECT", "/ssm/sourceIpAddr"),
        ({"ssm": ssm("192.0.2.1", "ff3e::1")}, "MANDATORY_IE_INCORRECT", "/ssm/sourceIpAddr"),
    ],
)
def test_a_wrong_session_id_is_refused(pcf, collection, session_id, cause, param):
    response = pcf.http.post(collection, body(session_id, video(1)))
    assert (response.problem, response.invalid_params) == ((400, cause), ["/mbsSessionId" + param])

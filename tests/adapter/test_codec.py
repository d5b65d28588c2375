"""JSON to protobuf and back, for every message of the API."""

import importlib
import pkgutil
import random
from contextlib import suppress

import orjson
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.descriptor import FieldDescriptor
from prometheus_client import CollectorRegistry

import pcf.v1
from pcf.v1.af_events_pb2 import AfEventSubscription, UsageThreshold
from pcf.v1.app_session_pb2 import AppSessionContextReqData, AppSessionContextUpdateData
from pcf.v1.location_pb2 import GlobalRanNodeId
from pcf.v1.media_pb2 import MediaComponent, TemporalValidity
from pcf.v1.options_pb2 import FORMAT_BIT_RATE, FORMAT_RESOURCE_URI
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf.v1.sm_policy_report_pb2 import SmPolicyUpdateContextData
from pcf_common.descriptors import enum_spellings, rules_of
from sbi_adapter.codec import Malformed, decode, decoder_of, encode
from sbi_adapter.codec.members import members_of
from sbi_adapter.tolerances import Tolerances

API_ROOT = "http://pcf.example"
FILES = [
    importlib.import_module(f"pcf.v1.{module.name}").DESCRIPTOR
    for module in pkgutil.iter_modules(pcf.v1.__path__)
    if module.name.endswith("_pb2")
]
MESSAGES = [message for file in FILES for message in file.message_types_by_name.values()]
BODIES = [field for message in MESSAGES for field in message.fields if rules_of(field).body]
TEXTS = ["a", "0", "é\u2028😀", 'a"\\/~\n', "x" * 100]
JUNK = [
    None,
    "",
    "x",
    "1",
    0,
    -1,
    1.5,
    2**64 - 1,
    1e300,
    True,
    [],
    {},
    [[]],
    [None],
    [{}],
    {"": {}},
]


def _reachable(message, found):
    if message not in found:
        found.append(message)
        for member in members_of(message).values():
            if member.message is not None:
                _reachable(member.message, found)
    return found


def _on_the_sbi():
    """The messages of each service that takes a body, and of the notifications."""
    found = []
    files = {field.file for field in BODIES}
    for message in MESSAGES:
        if message.file in files or message.name == "Notification":
            _reachable(message, found)
    return found


def _document(message, rng):
    """A random object in the form that the codec writes."""
    document, chosen = {}, set()
    for name, member in members_of(message).items():
        if rng.random() < 0.4 or member.field.containing_oneof in chosen:
            continue
        chosen |= {member.field.containing_oneof} - {None}
        values = [_value(member, rng) for _ in range(rng.randint(1, 2))]
        if member.is_map:
            document[name] = dict(zip(rng.sample(TEXTS, 2), values, strict=False))
        else:
            document[name] = values if member.is_list else values[0]
    if "restrictionType" in document:
        # The one array that is required even when it is empty (TS 29.507 4.2.2.3.1).
        document.setdefault("areas", [])
    if message.name == "RouteToLocation" and "routeInfo" not in document:
        document.setdefault("routeProfId", "")
    return document


def _value(member, rng):
    value, form = member.value, rules_of(member.field).format
    if member.message is not None:
        return _document(member.message, rng)
    if value.message_type is not None:
        return rng.choice(["0001-01-01T00:00:00Z", "2030-02-28T23:59:59.123456789Z"])
    if value.enum_type is not None:
        return rng.choice(list(enum_spellings(value.enum_type).values()))
    if form == FORMAT_BIT_RATE:
        return f"{rng.randint(1, 999)} {rng.choice(['bps', 'Kbps', 'Mbps', 'Gbps', 'Tbps'])}"
    if form == FORMAT_RESOURCE_URI:
        return API_ROOT + "/a/1"
    by_type = {
        FieldDescriptor.TYPE_STRING: TEXTS,
        FieldDescriptor.TYPE_BYTES: ["AA==", "/+8B"],
        FieldDescriptor.TYPE_BOOL: [True, False],
        FieldDescriptor.TYPE_INT64: [0, -(2**63), 2**63 - 1],
        FieldDescriptor.TYPE_UINT64: [0, 2**64 - 1],
    }
    choices = by_type.get(value.type, [0, 1, 2**31 - 1])
    return rng.choice([each for each in choices if each or value.has_presence])


def _spoil(node, rng):
    """Changes one place of a document."""
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if isinstance(node[key], dict | list) and node[key] and rng.random() < 0.75:
        _spoil(node[key], rng)
    elif isinstance(node, dict) and rng.random() < 0.2:
        node[key.upper()] = node.pop(key)
    else:
        node[key] = orjson.loads(orjson.dumps(rng.choice(JUNK)))


def test_every_message_survives_the_round_trip():
    rng = random.Random(1)
    for descriptor in _on_the_sbi():
        message_type = message_factory.GetMessageClass(descriptor)
        for _ in range(10):
            document = _document(descriptor, rng)
            wire = decode(document, message_type).SerializeToString()
            assert encode(message_type.FromString(wire), API_ROOT) == document


@pytest.mark.parametrize("strict", [False, True])
def test_any_body_is_decoded_or_refused_as_malformed(strict):
    rng = random.Random(2)
    tolerances = Tolerances(CollectorRegistry(), strict=strict)
    decoded = 0
    for field in BODIES * 200:
        message_type = message_factory.GetMessageClass(field.message_type)
        document = _document(field.message_type, rng)
        for _ in range(rng.randint(1, 2) if document else 0):
            _spoil(document, rng)
        with suppress(Malformed):
            repaired = tolerances.repair_body(document, field, sent=True) or {}
            message = decode(repaired, message_type, patch=rules_of(field).patch)
            text = orjson.dumps(encode(message, API_ROOT))
            assert b":[]" not in text.replace(b'"areas":[]', b"")
            decoded += 1
    assert 0 < decoded < len(BODIES) * 200


def test_in_a_patch_null_and_an_empty_array_remove():
    sub_components = {"1": {"fDescs": [], "marBwUl": None}, "2": None}
    document = {
        "mpsId": None,
        "afAppId": "",
        "medComponents": {"1": {"medSubComps": sub_components}, "2": None},
        "evSubsc": {"events": [{"event": "PLMN_CHG", "notifMethod": None}]},
    }
    flow = {"nulls": [{"field": "f_descs"}, {"field": "mar_bw_ul"}]}
    component = {"med_sub_comps": {"1": flow}, "nulls": [{"field": "med_sub_comps", "key": "2"}]}
    assert decode(document, AppSessionContextUpdateData, patch=True) == AppSessionContextUpdateData(
        med_components={"1": component},
        ev_subsc={"events": [{"event": "AF_EVENT_PLMN_CHG"}]},
        nulls=[{"field": "mps_id"}, {"field": "med_components", "key": "2"}],
    )


def test_elsewhere_null_and_empty_text_are_absent():
    document = {"marBwUl": "", "medType": "", "codecs": [], "medSubComps": {"1": None}, "x": 1}
    assert decode(document | {"afAppId": None}, MediaComponent) == MediaComponent()
    request = decode({"notifUri": "", "dnn": ""}, AppSessionContextReqData)
    assert encode(request, API_ROOT) == {"notifUri": ""}


def test_removals_are_written_as_null_and_entries_in_order():
    decision = SmPolicyDecision(
        pcc_rules={key: {"pcc_rule_id": key} for key in ("10", "9", "1")},
        qos_decs={"1": {"five_qi": 1, "gbr_ul": 67_200, "nulls": [{"field": "gbr_dl"}]}},
        nulls=[{"field": "pcc_rules", "key": "2"}, {"field": "policy_ctrl_req_triggers"}],
    )
    document = encode(decision, API_ROOT)
    assert list(document["pccRules"]) == ["1", "9", "10", "2"]
    assert document.pop("pccRules")["2"] is None
    assert document == {
        "qosDecs": {"1": {"5qi": 1, "gbrUl": "67200 bps", "gbrDl": None}},
        "policyCtrlReqTriggers": None,
    }


def test_an_unknown_enum_value_is_kept_where_it_can_be_echoed():
    document = {"event": "SAT_CATEGORY_CHG", "notifMethod": "ONE_TIME"}
    subscription = decode(document, AfEventSubscription)
    assert dict(subscription.unlisted) == {"event": "SAT_CATEGORY_CHG"}
    assert encode(subscription, API_ROOT) == document

    document = {"repPolicyCtrlReqTriggers": ["NEW"], "ratType": "7G", "accessType": "3GPP_ACCESS"}
    update = decode(document, SmPolicyUpdateContextData)
    assert encode(update, API_ROOT) == {"accessType": "3GPP_ACCESS"}
    assert encode(SmPolicyDecision(policy_ctrl_req_triggers=[999]), API_ROOT) == {}


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("2030-01-01T05:30:00+05:30", "2030-01-01T00:00:00Z"),
        ("2030-01-01t00:00:00.5z", "2030-01-01T00:00:00.500Z"),
        ("1969-12-31T23:59:59.1234567891Z", "1969-12-31T23:59:59.123456789Z"),
        ("2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z"),
    ],
)
def test_times(text, written):
    assert encode(decode({"stopTime": text}, TemporalValidity), API_ROOT) == {"stopTime": written}


@pytest.mark.parametrize(
    ("message_type", "document", "pointer"),
    [
        *(
            (TemporalValidity, {"stopTime": text}, "/stopTime")
            for text in (
                *("2030-01-01", "2030-01-01T00:00:00", "2030-02-30T00:00:00Z", 1893456000),
                *("0001-01-01T00:00:00+01:00", "9999-12-31T23:59:60Z", "2030-01-01T00:00:00+24:00"),
            )
        ),
        (UsageThreshold, {"duration": 2**32}, "/duration"),
        (UsageThreshold, {"totalVolume": 0.5}, "/totalVolume"),
        (MediaComponent, {"marBwUl": 64000}, "/marBwUl"),
        (MediaComponent, {"marBwUl": "9999999 Tbps"}, "/marBwUl"),
        (MediaComponent, {"medType": 1}, "/medType"),
        (MediaComponent, {"medSubComps": {"a/~": {"fDescs": "x"}}}, "/medSubComps/a~1~0/fDescs"),
        (GlobalRanNodeId, {"n3IwfId": "a", "tngfId": "b"}, "/tngfId"),
    ],
)
def test_a_wrong_value_is_pointed_at(message_type, document, pointer):
    with pytest.raises(Malformed) as caught:
        decode(document, message_type)
    assert caught.value.as_problem().param == pointer


def test_a_whole_number_may_be_written_as_a_float():
    assert decode({"totalVolume": 1e15}, UsageThreshold).total_volume == 10**15


def test_bytes_and_fractions():
    file = descriptor_pb2.FileDescriptorProto(name="sample.proto", syntax="proto3")
    fields = file.message_type.add(name="Sample").field
    fields.add(name="octets", number=1, type=FieldDescriptor.TYPE_BYTES)
    fields.add(name="ratio", number=2, type=FieldDescriptor.TYPE_FLOAT)
    descriptor = descriptor_pool.DescriptorPool().Add(file).message_types_by_name["Sample"]
    sample = decode({"octets": "/+8B", "ratio": 0.1}, message_factory.GetMessageClass(descriptor))
    assert sample.octets == b"\xff\xef\x01"
    assert encode(sample, API_ROOT) == {"octets": "/+8B", "ratio": 0.1}
    for wrong in ({"octets": "a"}, {"octets": "é"}, {"ratio": 1e300}, {"ratio": True}):
        with pytest.raises(Malformed):
            decoder_of(descriptor, False)(wrong)

"""Settings that would leave the PCF open, and what the log may show."""

import asyncio
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcf_common.security.identity import check_exposure
from pcf_common.security.masking import Masker, without_secrets
from pcf_common.settings import Address, Settings
from pcf_common.settings.loading import load_settings
from pcf_common.settings.security import Interface
from pcf_common.settings.sources import SettingsError
from pcf_grpc import server as core
from sbi_adapter import server as adapter
from tests.support import ROOT


def test_listening_beyond_loopback_needs_authentication_or_a_setting(caplog):
    for host in ("127.0.0.1", "127.8.0.1", "::1", "localhost"):
        check_exposure("sbi", Address(host, 1), Interface())
    check_exposure("sbi", Address("::", 1), Interface(tls="mutual"))
    assert not caplog.messages
    for host in ("0.0.0.0", "::", "192.0.2.1", "pcf.example"):
        with pytest.raises(OSError, match="PCF_SECURITY__GRPC__ALLOW_UNAUTHENTICATED=true"):
            check_exposure("grpc", Address(host, 1), Interface(tls="server"))
    check_exposure("sbi", Address("::", 1), Interface(allow_unauthenticated=True))
    check_exposure("sbi", Address("::", 1), Interface(tokens=True))
    assert caplog.messages == [
        "anyone who can reach [::]:1 (sbi) is served without authentication",
        "access tokens reach [::]:1 (sbi) without TLS",
    ]


def test_neither_process_starts_open_to_all(tmp_path):
    settings = Settings(sbi="192.0.2.1:1", grpc="192.0.2.1:2", database=str(tmp_path / "pcf.db"))
    for process in (core, adapter):
        with pytest.raises(OSError, match="callers would not be authenticated"):
            asyncio.run(process.serve(settings, asyncio.Event()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{sbi: {tls: server}}", "security.sbi.tls needs tls.certificate"),
        ("{grpc: {tls: mutual}}\ntls: {certificate: a, key: b}", "mutual needs tls.ca"),
        ("{sbi: {tokens: true}}", "set both or neither"),
        ("{oauth2: {keys: a}}", "set both or neither"),
        ("{grpc: {tokens: true}, oauth2: {keys: a}}", "grpc.tokens needs local"),
        ("{administrators: [a]}", "need grpc.tls: mutual"),
        ("{local: '0.0.0.0:1'}", "must be a loopback HOST:PORT"),
        ("{oauth2: {algorithms: [HS256]}}", "must be 'RS256'"),
    ],
)
def test_half_a_configuration_is_refused(tmp_path, text, message):
    (tmp_path / "pcf.yaml").write_text(f"security: {text}")
    with pytest.raises(SettingsError, match=re.escape(message)):
        load_settings(tmp_path / "pcf.yaml", environment={})


def test_the_examples_in_the_manual_load(tmp_path):
    manual = (ROOT / "docs" / "security.md").read_text("utf-8")
    examples = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "pcf.yaml").write_text(example)
        assert load_settings(tmp_path / "pcf.yaml", environment={}).model_fields_set


@pytest.mark.parametrize(
    "identity",
    [
        "imsi-001010000000001",
        "001010000000001",
        "msisdn-15550100",
        "nai-anna@example.org",
        "extid-anna@example.org",
        "imeisv-4370816125816151",
        "10.45.0.2",
        "2001:db8:1::",
        "2001:db8::a:1",
        "00-00-5e-00-53-01",
    ],
)
def test_an_identity_keeps_one_pseudonym_wherever_it_stands(identity):
    masker = Masker()
    pseudonym = masker.text(identity)
    assert re.fullmatch(r"([a-z]+-)?#[0-9a-f]{10}", pseudonym)
    assert pseudonym != Masker().text(identity)
    assert masker.member("supi", identity) == pseudonym
    for form in ("no session has {}.", "of {}: it ended", "('{}')", "/ues/{}/data", "{}/64, or"):
        assert masker.text(form.format(identity)) == form.format(pseudonym)


def test_a_supi_of_no_known_form_is_masked_too():
    assert "anna" not in Masker().member("supi", "anna")


@pytest.mark.parametrize(
    "text",
    [
        "http://192.0.2.1/notify gave 503 at 12:30:45",
        "serving on 127.0.0.1:7777, [::]:7777 and [2001:db8::1]:7777",
        "version 1.2.3 of rule 14 at 64 Kbps",
    ],
)
def test_what_an_operator_needs_is_left(text):
    assert Masker().text(text) == text


@given(st.ip_addresses().filter(lambda address: not address.is_unspecified))
def test_any_address_is_masked(address):
    assert re.fullmatch(r"UE #[0-9a-f]{10} left", Masker().text(f"UE {address} left"))


def test_secrets_are_cut_from_any_line():
    line = "postgresql://pcf:hunter2@db/pcf?password=hunter2 and eyJhbGciOi.eyJzdWIi.c2ln failed"
    assert without_secrets(line) == "postgresql://***@db/pcf?password=*** and *** failed"
    line = "to 'HTTP://af.example/notify?key=hunter2&sig=c2ln' failed; is it up?"
    assert without_secrets(line) == "to 'HTTP://af.example/notify?***' failed; is it up?"

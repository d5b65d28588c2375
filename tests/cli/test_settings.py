"""Settings from flags, variables and a file."""

import codecs
import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcf_common.settings import Address, Settings
from pcf_common.settings.loading import load_settings
from pcf_common.settings.model import Section
from pcf_common.settings.sources import SettingsError
from tests.support import ROOT, run_pcf

REFERENCE = (ROOT / "docs" / "settings.md").read_text("utf-8")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "pcf.yaml"

    def load(text, flags=None, **variables):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_settings(path, flags, variables)

    return load


def test_a_flag_beats_a_variable_beats_the_file_beats_the_default(load):
    settings = load(
        "sbi: file:1\ngrpc: file:2\nops: file:3\nstrict: yes\n"
        "timers: {notification: 1, final_report: 2}",
        {"sbi": "flag:1", "grpc": None, "strict": False},
        PCF_SBI="variable:1",
        PCF_GRPC="[::1]:2",
        PCF_OPS="",
        PCF_TIMERS__NOTIFICATION="0.5",
    )
    assert (settings.sbi, settings.grpc, settings.ops) == (("flag", 1), ("::1", 2), ("file", 3))
    assert settings.strict is False
    timers = settings.timers
    assert (timers.notification, timers.final_report, timers.ended_context) == (0.5, 2, 300)


def test_a_section_in_one_variable_is_merged_too(load):
    timers = load("timers: {final_report: 2}", PCF_TIMERS='{"notification": 1}').timers
    assert (timers.notification, timers.final_report) == (1, 2)


@pytest.mark.parametrize("text", ["", "# nothing\n", "---\n", "timers:\n  # notification: 1\n"])
def test_an_empty_file_changes_nothing(load, text):
    assert load(text) == Settings()


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(" ", "\xa0").encode(),
        lambda text: text.replace("debug", "DEBUG").encode(),
        lambda text: text.replace("\n", " \t\n").encode(),
    ],
)
def test_a_file_as_people_save_it_means_the_same(load, encode):
    settings = load(encode("log_level: debug\ndatabase: é.db\ntimers:\n  notification: 010\n"))
    assert (settings.log_level, settings.database) == ("debug", "é.db")
    assert settings.timers.notification == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strict: true\napi-root: http://a", "2: api-root: there is no such setting; did you mean"),
        ("timers:\n  notifcation: 1", "2: timers.notifcation: there is no such setting; did you"),
        ("timer:\n  notification: 1", "1: timer: there is no such setting; did you mean timers?"),
        ("timers:\nnotification: 1", "2: notification: there is no such setting"),
        ("timers:\n  notification: 5s", "2: timers.notification: must be a number with no unit"),
        ("timers:\n  notification: 0", "2: timers.notification: must be greater than 0"),
        ("timers:\n  notification: nan", "2: timers.notification: must be"),
        ("timers: 5", "1: timers: must be a section with any of notification,"),
        ("sbi: 7777", "1: sbi: must be HOST:PORT"),
        ("sbi: a:65536", "1: sbi: must be HOST:PORT"),
        ("sbi: ::1:7777", "1: sbi: must be HOST:PORT"),
        ("sbi: {host: a}", "1: sbi: must be HOST:PORT"),
        ("sbi: [::1]:7777", 'quote an IPv6 address: "[::1]:7777"'),
        ("api_root: pcf:7777", "1: api_root: must be an http or https URL"),
        ("strict: maybe", "1: strict: must be true or false"),
        ("strict: true\nstrict: false", "2: strict is set twice"),
        ("timers:\n\tnotification: 1", "2: not valid YAML"),
        ("- sbi", "1: expected settings"),
        ("a: &a [1]\nb: *a", "2: aliases are not allowed"),
        ("sbi: " + "[" * 5000, "1: nested more than 8 deep"),
        ('\ndatabase: "a\\0b"', "2: database: must be one line"),
        ("database: a.db\n  policy.yaml", "1: database: the value runs on"),
        ("\nsbi: \x07", "2: holds a control character"),
        ("#" * 300_000, "larger than the limit"),
        (b"\ndatabase: \xe9.db", "2: byte 0xE9"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_a_fault_in_the_file_is_named_with_its_line(load, text, message):
    with pytest.raises(SettingsError, match=r"pcf\.yaml:.*" + re.escape(message)):
        load(text)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("PCF_GRPC", "must be HOST:PORT"),
        ("PCF_POLICY_FILE", "there is no such setting; did you mean policy?"),
        ("PCF_TIMERS__SOON", "there is no such setting"),
    ],
)
def test_a_fault_in_a_variable_is_named_without_its_value(load, name, message):
    with pytest.raises(SettingsError, match=re.escape(f"{name}: {message}")) as raised:
        load("", **{name: "hunter2"})
    assert "hunter2" not in str(raised.value)


def test_variables_that_belong_to_the_deployment_do_no_harm(load, caplog):
    kubernetes = ["PCF_PORT", "PCF_SERVICE_HOST", "PCF_GRPC_PORT", "PCF_PORT_7777_TCP_ADDR"]
    assert load("", PCF_IP="10.0.0.1", **dict.fromkeys(kubernetes, "x")) == Settings()
    assert caplog.messages == ["PCF_IP is not a setting, and is ignored"]


WORDS = [*Settings.model_fields, "notification", ": ", "\n", "\n  ", "1", "a:1", "!!", "? ", "- "]


@given(st.lists(st.sampled_from([*WORDS, *"[]{},&*'\"\\|~#%"]), max_size=20).map("".join))
def test_any_file_gives_settings_or_a_settings_error(load, text):
    with suppress(SettingsError):
        assert isinstance(load(text).sbi, Address)


def defaults(section, prefix=""):
    for name, value in section:
        if isinstance(value, Section):
            yield from defaults(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def test_the_reference_has_every_setting_with_its_default():
    section = REFERENCE.partition("## Reference")[2].partition("\n## ")[0]
    rows = dict(re.findall(r"^\| `([a-z0-9_.]+)` (\|.*)", section, re.MULTILINE))
    expected = dict(defaults(Settings()))
    assert rows.keys() == expected.keys()
    for name, value in expected.items():
        if isinstance(value, list | tuple | dict) and not isinstance(value, Address):
            continue
        text = str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0")
        assert ("| none |" if value is None else f"| `{text}` |") in rows[name], name


def test_a_fault_between_sections_is_not_blamed_on_the_last_line(load):
    with pytest.raises(SettingsError, match=r"^settings: bsf\.discover needs"):
        load("bsf: {discover: true}\nlog_level: debug")


def test_the_example_in_the_reference_loads(load):
    example = re.search(r"```yaml\n(.*?)```", REFERENCE, re.DOTALL)[1]
    assert load(example).timers.notification == 2


def test_the_help_gives_the_real_defaults():
    shown = run_pcf("serve", "--help").stdout
    defaults = load_settings(None, environment={})
    for name in ("sbi", "grpc", "ops", "database"):
        assert f"{getattr(defaults, name)}." in shown

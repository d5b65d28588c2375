"""The multipart bodies that carry N1 messages."""

from hypothesis import given
from hypothesis import strategies as st

from sbi_adapter.codec import Malformed
from sbi_adapter.codec.multipart import join_parts, split_parts

OCTETS = st.lists(st.sampled_from([b"\r", b"\n", b"\r\n", b"--", b"x", b"{}", b"\xff"])).map(
    b"".join
)


@given(OCTETS)
def test_a_binary_part_is_read_as_it_was_written(content):
    parts = split_parts(*join_parts({"a": 1}, "n1", "application/octet-stream", content))
    assert parts == ({"a": 1}, {"n1": content})


@given(st.text(max_size=20) | st.just("x"), OCTETS)
def test_any_other_body_is_read_or_found_malformed(boundary, body):
    try:
        _, parts = split_parts(f"multipart/related; boundary={boundary}", body)
    except Malformed:
        return
    assert all(content in body for content in parts.values())

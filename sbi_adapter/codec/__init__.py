"""3GPP's JSON to protobuf and back, for any message, as `options.proto` describes."""

from sbi_adapter.codec.decode import decode, decoder_of
from sbi_adapter.codec.document import JsonObject, Malformed, parse_json
from sbi_adapter.codec.encode import encode

__all__ = ["JsonObject", "Malformed", "decode", "decoder_of", "encode", "parse_json"]

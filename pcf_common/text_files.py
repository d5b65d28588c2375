"""Text files as people save them: with a byte-order mark, in UTF-16, with Windows line ends."""

import codecs
from pathlib import Path

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class TextFileError(ValueError):
    """A file cannot be read as text. The message names the file, and the line if there is one."""

    def __init__(self, name: str, reason: str, line: int | None = None) -> None:
        super().__init__(f"{name}:{line}: {reason}" if line else f"{name}: {reason}")
        self.reason = reason
        self.line = line


def read_text(path: str | Path, max_bytes: int) -> str:
    """The text of a file, with "\\n" for every line end."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise TextFileError(str(path), f"cannot be read: {error.strerror or error}") from None
    return decode_text(data, max_bytes, str(path))


def decode_text(data: bytes, max_bytes: int, name: str) -> str:
    """As `read_text`, for the contents of the file called `name`."""
    if len(data) > max_bytes:
        raise TextFileError(name, f"is larger than the limit of {max_bytes:,} bytes")
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # Nothing in a file says which legacy code page it is in, so none is guessed.
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        reason = f"byte 0x{error.object[error.start]:02X} is not valid here; save the file as UTF-8"
        raise TextFileError(name, reason, line) from None
    if "\0" in text:
        raise TextFileError(name, "is not a text file; save it as UTF-8 text")
    # DOS tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero byte of its first character.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"

"""Bytes in any encoding to UTF-8 with plain line ends."""

import codecs
import io
import re
import unicodedata
from itertools import islice

from jwauc.errors import InputError, Notices, option, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)]
_CODE_PAGES += ["gb18030", "mac_roman"]
_WORD = re.compile(rb"(?<![A-Za-z\x80-\xff])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*")
# Accents come singly or in pairs, the bytes below 0xA0 are only quotes, dashes and the euro, and
# no word has a sign such as £ or ± among its letters.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\x81-\x84\x86-\x90\x98\x9a-\x9f]"
    rb"|[\xa3\xa5\xaf][A-Za-z]|[a-z][\xb1\xb3\xb9\xbf][a-z]"
)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    for name, zeros, rest in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        high, low = data[zeros:2000:2], data[rest:2000:2]
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return name
    return None


def _refuse_binary(data: bytes) -> None:
    head = data[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50 or not head.strip(b"\0"):
        raise InputError(
            "The file is not text or another known format. Export the data as CSV or .xlsx."
        )


def _code_page(data: bytes, notices: Notices) -> str:
    """The likeliest legacy encoding. It decides how labels are spelled, and no number."""
    found = list(islice(_WORD.finditer(data), 2000))
    near = b" ".join(data[max(word.start() - 20, 0) : word.start() + 60] for word in found)
    words = list(dict.fromkeys(word.group()[:200] for word in found))
    sample = b" ".join(words)
    if not _NOT_WESTERN.search(sample):
        encoding = "cp1252"
    else:
        from charset_normalizer import from_bytes

        matches = (m for text in (sample, near) for m in from_bytes(text, cp_isolation=_CODE_PAGES))
        # Half-width katakana fit almost any byte, so among Latin letters they are a wrong guess.
        best = next((m for m in matches if not re.search("[\uff61-\uff9f][A-Za-z]", str(m))), None)
        if best is None:
            raise InputError(
                "The file is not UTF-8, and its encoding cannot be told. Name it, as in "
                f"{option('encoding', 'cp1252')}, or save the file as CSV UTF-8."
            )
        encoding = best.encoding
    notices.add(
        "encoding_guessed",
        f"The file is not UTF-8 and was read as {encoding}, which gives "
        f"{quote(words[0].decode(encoding, 'replace'))}. If labels look wrong, give "
        f"{option('encoding')}.",
    )
    return encoding


def _meant_as_utf8(word: str, words: set[bytes]) -> bool:
    """Whether a word is UTF-8 by more than chance, as the bytes of MÜŽ in cp1250 are not."""
    word = unicodedata.normalize("NFC", word)
    if any(word.encode(page, "replace") in words for page in _CODE_PAGES):
        return True
    if re.search("[\u2010-\u20ac\ufeff]", word) or len(re.findall("[^\0-\x7f]", word)) > 3:
        return True
    is_latin = re.search("[A-Za-z]", word) and max(word) < "\u0180"
    return bool(is_latin) and (word.islower() or word.isupper() or word.istitle())


def _detect(data: bytes, notices: Notices) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding := marked or _unmarked_utf16(data):
        return encoding
    _refuse_binary(data)
    if data.isascii() or _is_utf8(data):
        return "utf-8"
    # Part UTF-8 and part not: a code page would spell one label in two ways, so decoding must fail.
    accented = b"".join(line for line in io.BytesIO(data) if not line.isascii())
    may_mix = re.search(rb"[\xc2-\xf4][\x80-\xbf]", accented)
    words = {word.group() for word in _WORD.finditer(accented)} if may_mix else set()
    if any(_meant_as_utf8(word.decode(), words) for word in words if _is_utf8(word)):
        return "utf-8"
    return _code_page(accented, notices)


def to_utf8(data: bytes, encoding: str | None, notices: Notices) -> bytes:
    """Decode by the given encoding, a byte-order mark or the bytes themselves."""
    if encoding is None or data.startswith(codecs.BOM_UTF8):
        encoding = _detect(data, notices)
    try:
        if encoding != "utf-8" or not data.isascii():
            data = data.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        lines = re.split("\r\n|\r|\n", before)
        raise InputError(
            f"Row {len(lines)} is not valid {encoding}, after {quote(lines[-1][-30:])}. Retype the "
            f"character there, or name the file's encoding with {option('encoding')}."
        ) from error
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{quote(encoding)} is not a text encoding. Give one such as "
            f"{option('encoding', 'cp1252')}."
        ) from error
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")

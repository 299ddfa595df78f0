"""Text in any encoding and with any line ends, as UTF-8 with `\\n`."""

from __future__ import annotations

import codecs
import re
import unicodedata
from itertools import islice

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.files.options import how_to_set

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")  # The commonest first.
_OTHER_PAGES = "cp1251 cp932 gb18030 cp949 cp950 euc_jp cp1253 cp1255 cp1256 koi8_r"
# Windows reads the five bytes that cp1252 leaves undefined as Latin-1 does.
_CP1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_STRAY = re.compile("[\udc80-\udcff]")
_FENCE = re.compile(rb"\s*```\w*\n(.*\n)```\s*", re.DOTALL)
_HIGH_BYTES = re.compile(rb"[^\x00-\x7f]")
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE_BYTES = 4096
_SAMPLE_LINES = 300


def decode(data: bytes, encoding: str | None) -> tuple[bytes, str, bool]:
    """The text, a note on its encoding, and whether that was a guess among rare code pages."""
    encoding = encoding or _evident_encoding(data)
    if encoding:
        text, note = _recoded(data, encoding), f"Encoding: {encoding}."
    else:
        _refuse_binary(data.rstrip(b"\0"))
        text, note = _guessed(data)
    text = text.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")  # DOS ended its files with Ctrl-Z.
    _refuse_binary(text)
    if b"\r" in text:
        text = _with_line_feeds(text)
    if (zero := text.find(b"\0")) >= 0:
        line = text.count(b"\n", 0, zero) + 1
        raise SmartIntError(f"Line {line} holds a NUL byte, so the file may be damaged. Remove it.")
    fenced = _FENCE.fullmatch(text)  # As copied from Markdown. The blank line keeps the lines' numbers.
    return b"\n" + fenced[1] if fenced else text, note, "a guess" in note and "cp1252" not in note


def _with_line_feeds(text: bytes) -> bytes:
    if not re.search(rb"\r(?!\n)", text):
        return text.replace(b"\r", b"")  # Much quicker than a search for two bytes.
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _refuse_binary(text: bytes) -> None:
    start = text[:_SAMPLE_BYTES]
    if len(_CONTROLS.findall(start)) > len(start) / 20:
        raise SmartIntError(
            "It is not a text file, a workbook or a Parquet file. Export the table as CSV; or, if it is "
            f"text, give its encoding, as in {how_to_set('encoding', 'utf-16')}."
        )


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Separators and digits are ASCII, so in UTF-16 every other byte of theirs is zero.
    start = data[:_SAMPLE_BYTES].rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 16 + 4 * min(even, odd) and len(data) % 2 == 0:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if _is_utf8(data) else None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeError:
        return False


def _recoded(data: bytes, encoding: str) -> bytes:
    if encoding == "utf-8" and _is_utf8(data):
        return data
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise SmartIntError(
            f"Line {line} is not valid {encoding}. Give the right encoding, as in "
            f"{how_to_set('encoding', 'cp1252')}."
        ) from None


def _guessed(data: bytes) -> tuple[bytes, str]:
    """A code page is marked nowhere, so the note shows a word to check it by."""
    if _has_stray_bytes(data):
        marked = data.decode(errors="surrogateescape")
        line = marked.count("\n", 0, next(_STRAY.finditer(marked)).start()) + 1
        text = _STRAY.sub(lambda stray: _CP1252[ord(stray[0]) - 0xDC00], marked).encode()
        return text, f"Encoding: utf-8, with stray bytes read as cp1252, first on line {line}."
    lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
    foreign = [line for line in lines if not line.isascii()]
    legacy = [line for line in foreign if not _is_utf8(line)]
    sample = b"".join(line[:_SAMPLE_BYTES] for line in islice(dict.fromkeys(legacy), _SAMPLE_LINES))
    encoding = _code_page(sample)
    if 2 * len(legacy) <= len(foreign):  # Rows from another program were added to a UTF-8 file.
        text = b"".join(line if _is_utf8(line) else _leniently(line, encoding) for line in lines)
        note = f"Encoding: utf-8, with some lines in {encoding}, a guess"
    else:
        text = _leniently(data.removeprefix(codecs.BOM_UTF8), encoding)
        note = f"Encoding: {encoding}, a guess"
    word = re.search(r"[A-Za-z]{0,12}[^\x00-\x7f]\w{0,12}", sample.decode(encoding, "ignore"))
    return text, f"{note}. If {word[0] if word else ''!r} is misspelt, set the option encoding."


def _has_stray_bytes(data: bytes) -> bool:
    """A code page seldom makes valid UTF-8 by chance, and never most of the time."""
    text = data.decode(errors="replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return valid >= 2 * invalid


def _leniently(data: bytes, encoding: str) -> bytes:
    if encoding != "cp1252":
        return _recoded(data, encoding)
    return codecs.charmap_decode(data, "strict", _CP1252)[0].encode()


def _code_page(sample: bytes) -> str:
    """Statistical detection misjudges a few accents among ASCII, so it gets only the other scripts."""
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff](?:[\x40-\x7e]?[\x80-\xff]){3,}", sample)))
    latin = min(_LATIN_PAGES, key=lambda page: _oddities(sample.decode(page, "replace")))
    if 2 * in_runs <= len(_HIGH_BYTES.findall(sample)):
        return latin
    if 4 * len(re.findall("[ぁ-ん]", sample.decode("cp932", "ignore"))) > len(_HIGH_BYTES.findall(sample)):
        return "cp932"  # Mostly hiragana, which some versions of the detector take for Korean.
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_PAGES.split()).best()
    return best.encoding if best else latin


def _oddities(text: str) -> int:
    """How many characters stand where no Latin script would put them."""
    padded = f" {text} "
    return sum(_is_odd(*padded[at - 1 : at + 2]) for at, c in enumerate(padded) if not c.isascii())


def _is_odd(before: str, character: str, after: str) -> bool:
    if character in "\ufffdƒˆ‡†¤¦¨¯¸˜¬∂∏∑∫√≈" or "\u2500" <= character <= "\u25ff":
        return True
    if unicodedata.category(character) in ("Lu", "Ll"):
        # A capital inside a word, or a small letter among capitals.
        return before.islower() if character.isupper() else after.isupper() and character not in "ßµ"
    if character in "’´–—\xa0·…°":
        return False
    return (before.isalpha() and after.isalpha()) or (after.islower() and character in "£¥¹³¼¾‚†¶")

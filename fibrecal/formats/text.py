"""Turns a saved file's bytes into text, whichever encoding an editor or spreadsheet chose."""

import codecs
import locale
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

from fibrecal.errors import Refused

_MARKS = {  # UTF-32 comes first, because its mark begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAMPLE_BYTES = 2**16
_STRAY_ZEROS = 0.002  # some instruments leave a few in their labels; binary files have more
_UNIT_SIGNS = set("µμ°℃±Ω×·−\xa0")
_PUNCTUATION = re.compile(r"[–—‘’‚“”„«»…•€§©®™‰º]|[²³¹¼½¾£¡¿](?![a-z])|(?<![a-z])[¡¿]")

# A statistical detector needs more than the few names that a plan holds, so the Latin code pages
# are told apart by which one spells every word within one language's alphabet.
_ALPHABETS = {
    "cp1252": (
        "äöüßé",
        "àâæçéèêëîïôœùûüÿ",
        "áéíñóúüàèìòç",
        "ãõáàâçéêíóôú",
        "åäöæøéü",
        "áðéíóúýþæö",
    ),
    "cp1250": ("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıöşüâîû̇",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
}
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]


def decode(content: bytes, name: str) -> str:
    """Line ends are left as they are. A code page that had to be guessed is logged."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or not (page := _code_page(content[: 16 * _SAMPLE_BYTES], name)):
            raise _unreadable(content, name, error.start) from None
        try:
            text = content.decode(page)
        except UnicodeDecodeError as later:
            raise _unreadable(content, name, later.start) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")  # old programs pad a file, or end it with Ctrl-Z
    if text.count("\0") > _STRAY_ZEROS * len(text):
        raise Refused(f"{name} is not a text file. Save or export it as text.")
    return unicodedata.normalize("NFC", text)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:400]  # UTF-16 without a mark shows in the zero half of each ASCII letter
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > len(start) / 4 > 4 * start[letters::2].count(0):
            return encoding
    return None


def _unreadable(content: bytes, name: str, offset: int) -> Refused:
    line = content.count(b"\n", 0, offset) + 1
    return Refused(
        f"{name}, line {line}: the byte 0x{content[offset]:02X} does not fit the file's encoding. "
        "If this is a text file, type that character again and save it as UTF-8."
    )


@lru_cache(maxsize=8)  # a file that is read again is not remarked on again
def _code_page(content: bytes, name: str) -> str | None:
    if content.rstrip(b"\0").count(0) > _STRAY_ZEROS * len(content):
        return "latin-1"  # binary, and refused as such
    lines = dict.fromkeys(line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(lines)[:_SAMPLE_BYTES]
    readings = {}
    for page in (*_ALPHABETS, *_OTHER_PAGES):
        with suppress(UnicodeDecodeError):
            readings[page] = codecs.getincrementaldecoder(page)().decode(sample)
    for page, text in readings.items():
        if not _letters(text):
            return page
    as_utf8 = re.findall(r"[^\0-\x7f]", sample.decode(errors="replace"))
    if as_utf8.count("\ufffd") <= len(as_utf8) / 2:
        return None  # UTF-8 with stray bytes, which no code page reads correctly
    fitting = [page for page, text in readings.items() if _is_spelt_in(page, text)]
    page = codecs.lookup(locale.getencoding()).name  # on Windows, the one that Notepad calls ANSI
    if page not in (fitting or readings.keys() - _ALPHABETS):
        page = fitting[0] if fitting else _detected(sample, list(readings))
    if page and len({readings[each] for each in fitting}) != 1:
        import logging  # slow to load, and `status` has no use for it

        example = re.search(r"\w{0,20}[^\0-\x7fµ°±]\w{0,20}", readings[page])
        logging.getLogger("fibrecal").warning(
            "%s states no encoding, and was read as %s. If %r is misspelt, save it as UTF-8.",
            *(name, page, example[0] if example else ""),
        )
    return page or None


def _letters(text: str) -> set[str]:
    """What is left besides ASCII, the signs of units and punctuation."""
    left = set(_PUNCTUATION.sub("", text)) - _UNIT_SIGNS
    return {letter for each in left for letter in each.lower() if not letter.isascii()}


def _is_spelt_in(page: str, text: str) -> bool:
    if re.search(r"[^\0-\x7f]{5}", text):  # another script, seen through a Latin code page
        return False
    letters = _letters(text)
    return any(letters <= set(alphabet) for alphabet in _ALPHABETS.get(page, ()))


def _detected(sample: bytes, pages: list[str]) -> str:
    import charset_normalizer

    words = re.findall(rb"[\x40-\xff]+", sample)
    foreign = b" ".join(word for word in words if not word.isascii())
    if not re.search(rb"[\x80-\xff].?[\x80-\xff].?[\x80-\xff]", foreign) and "cp1252" in pages:
        return "cp1252"  # scattered accents: names from several Western languages
    best = charset_normalizer.from_bytes(foreign, cp_isolation=pages).best()
    return best.encoding if best and best.encoding in pages else next(iter(pages), "")

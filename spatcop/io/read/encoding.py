"""From the bytes of a text file to its characters."""

import codecs
import re

from spatcop.core.errors import InputError, warn

# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_WINDOWS_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_START_BYTES = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_NOT_WESTERN = re.compile(rb"[\x81-\x83\x88\x8d\x8f\x90\x9d]")  # unused or rare in cp1252
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]+")


def decode(raw: bytes, encoding: str | None) -> str:
    """Unicode is recognised. A code page can only be guessed, so the guess is said aloud."""
    encoding = encoding or _marked(raw)
    if encoding is None:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            _require_text(raw[:_START_BYTES].decode("latin-1"))
            text = _by_guess(raw)
    else:
        text = _decoded(raw, encoding)
    _require_text(text[:_START_BYTES])
    # Exports of fixed width pad with NUL, and old ones end with Ctrl-Z.
    return text.removeprefix("\ufeff").replace("\0", "").removesuffix("\x1a")


def _marked(raw: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if raw.startswith(marks):
            return encoding
    # Digits and delimiters in UTF-16 have a zero for every other byte.
    even, odd = (raw[first:_START_BYTES:2].count(0) for first in (0, 1))
    if abs(even - odd) > len(raw[:_START_BYTES]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decoded(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except (LookupError, TypeError):
        raise InputError(f'encoding must be a name such as "cp1252"; got {encoding!r}') from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"line {line} is not valid {encoding} ({error.reason}). "
            "Correct it, or give the file's encoding."
        ) from None


def _require_text(start: str) -> None:
    if len(_CONTROL.findall(start)) > 2 + len(start) / 50:
        raise InputError(
            "it is neither text nor Excel, Parquet, GeoPackage, GeoTIFF or NetCDF. "
            "Save it as one of these."
        )


def _by_guess(raw: bytes) -> str:
    lines = [line for line in raw.splitlines() if not line.isascii()][:1000]
    sample = b"\n".join(lines)
    runs = _BEYOND_ASCII.findall(sample)
    if 2 * sum(map(_is_utf8, runs)) >= len(runs):  # damaged UTF-8, and no code page at all
        return _decoded(raw, "utf-8")
    encoding = "cp1252"
    # Western text has an accent here and there, which is too little for statistics to go on.
    if sum(map(len, runs)) > 2 * len(runs) or _NOT_WESTERN.search(sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_WINDOWS_PAGES).best()
        encoding = best.encoding if best else "utf-8"
    text = _decoded(raw, encoding)
    word = next(w for w in re.split(r'[\t\n ,;"]', sample.decode(encoding)) if not w.isascii())
    warn(
        f"the file is not UTF-8, and was read with the encoding {encoding}, which gives {word!r}. "
        "If that is misspelt, give the right encoding; numbers are not affected."
    )
    return text


def _is_utf8(run: bytes) -> bool:
    return "\ufffd" not in run.decode("utf-8", "replace")

"""Turns a saved file's bytes into text."""

from fibrecal.errors import Refused


def decode(content: bytes, name: str) -> str:
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise Refused(f"{name} is not UTF-8 text. Save it as UTF-8.") from error

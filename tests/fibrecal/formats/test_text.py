"""Decoding of files as editors save them."""

import pytest

from fibrecal.errors import Refused
from fibrecal.formats.text import decode

UNITS = "temperature (°C);osa (µW)\r\n23;0,2\r\n"


@pytest.fixture(autouse=True)
def _on_a_utf8_machine(monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250", "cp1252"],
)
def test_units_survive_every_encoding_without_a_remark(encoding, caplog):
    assert decode(UNITS.encode(encoding), "t.csv") == UNITS
    assert not caplog.text


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", "Müller Meßtechnik, Köln"),
        ("cp1252", "Laboratoire d’étalonnage – Besançon"),
        ("cp1252", "Zoë Ångström, São Paulo, España"),
        ("cp1250", "Główny Urząd Miar, Łódź"),
        ("cp1250", "Zakład"),
        ("cp1250", "Český metrologický ústav, měření"),
        ("cp1254", "Işık ölçüm laboratuvarı"),
        ("cp1251", "Лаборатория оптических измерений"),
        ("cp1253", "Εργαστήριο οπτικών μετρήσεων"),
        ("cp932", "光ファイバの校正証明書"),
        ("cp932", "μW ℃"),
        ("gbk", "μW ℃"),
        ("gbk", "光纤校准实验室的测量结果"),
    ],
)
def test_names_survive_windows_code_pages(encoding, words):
    text = f'[lab]\nname = "{words}"\n'
    assert decode(text.encode(encoding), "bench.toml") == text


def test_a_code_page_that_could_be_another_is_remarked_on(caplog):
    assert decode("Genève".encode("cp1252"), "bench.toml") == "Genève"  # or Czech Genčve
    assert "cp1252" in caplog.text
    assert "Genève" in caplog.text


@pytest.mark.parametrize(("page", "words"), [("cp1250", "Kočka"), ("cp936", "构归但匙")])
def test_the_machines_own_code_page_settles_a_tie(monkeypatch, page, words):
    monkeypatch.setattr("locale.getencoding", lambda: page)
    assert decode(words.encode(page), "bench.toml") == words


def test_a_stray_byte_in_utf8_is_refused_with_its_line():
    with pytest.raises(Refused, match="line 2"):
        decode("µW °C Müller\nZo".encode() + b"\xeb", "t.csv")


def test_a_binary_file_is_refused():
    with pytest.raises(Refused, match="not a text file"):
        decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "t.csv")

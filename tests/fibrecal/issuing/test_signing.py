"""Signatures made with a throwaway key, and held against poppler's pdfsig."""

import io
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import fibrecal

pytest.importorskip("pyhanko")

PASSWORD = "correct hörse 7"
AMENDED = ("--number", "C-2", "--by", "Deputy", "--reason", "Renumbered")


def write_key(name, days=30):
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import rsa
    from cryptography.hazmat.primitives.serialization import pkcs12

    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"Throwaway {name}")])
    certificate = x509.CertificateBuilder(
        subject, subject, key.public_key(), 1, now - timedelta(days=9), now + timedelta(days=days)
    ).sign(key, hashes.SHA256())
    locked = serialization.BestAvailableEncryption(PASSWORD.encode())
    content = pkcs12.serialize_key_and_certificates(b"key", key, certificate, None, locked)
    Path(f"{name}.p12").write_bytes(content)
    Path(f"{name}.pem").write_bytes(certificate.public_bytes(serialization.Encoding.PEM))


@pytest.fixture
def signed(typed, cli, monkeypatch):
    write_key("lab")
    monkeypatch.setenv("FIBRECAL_KEY_PASSWORD", PASSWORD)
    run = typed(paperwork="")
    outcome = cli("authorise", run.folder, "--by", "Head", "--number", "C-1", "--sign", "lab.p12")
    assert (outcome.status, "is signed" in outcome.out) == (0, True)
    return run.folder / "certificate.pdf"


def altered(pdf, place):
    content = bytearray(pdf)
    content[place] ^= 1
    return bytes(content)


def test_pdfsig_accepts_the_signature_until_a_byte_is_altered(signed):
    if not shutil.which("pdfsig"):
        pytest.skip("there is no pdfsig")

    def pdfsig():
        command = ["pdfsig", "-nocert", str(signed)]
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout

    for words in ("Signature is Valid", "ETSI.CAdES.detached", "Total document", "Throwaway lab"):
        assert words in pdfsig()
    signed.write_bytes(altered(pdf := signed.read_bytes(), pdf.index(b"stream") + 40))
    assert "Digest Mismatch" in pdfsig()


def test_verify_checks_the_signature_and_the_signer(signed, cli):
    folder, pdf = signed.parent, signed.read_bytes()
    found = cli("verify", folder, "--trust", "lab.pem", "--json")
    assert (found.status, found.err) == (0, "")
    assert [(each["signer"], each["trusted"]) for each in found.json["signatures"]] == [
        ("Common Name: Throwaway lab", True)
    ]
    assert "signature holds" in cli("verify", folder).out
    write_key("other")
    assert "does not vouch" in cli("verify", folder, "--trust", "other.pem").out
    assert cli("verify", folder, "--trust", "lab.p12").status == 2
    tail = pdf.rindex(b"Issue of")  # in what signing appended
    for damaged in (altered(pdf, 2000), altered(pdf, tail), pdf + b"\n% more", pdf[:-200]):
        signed.write_bytes(damaged)
        assert "altered after it was signed" in fibrecal.verify(folder).differences[0]


def test_the_password_is_kept_nowhere_and_a_signed_file_is_never_lost(signed, cli):
    folder, pdf = signed.parent, signed.read_bytes()
    assert not any(PASSWORD.encode() in each.read_bytes() for each in folder.glob("*.*"))
    assert cli("report", folder, "--json").json["signed"]
    assert signed.read_bytes() == pdf
    assert "is not signed" in cli("amend", folder, *AMENDED).err
    assert [each.read_bytes() for each in folder.glob("replaced/*.pdf")] == [pdf]
    assert fibrecal.verify(folder, trust="lab.pem").differences == [
        "certificate.pdf is not signed."
    ]
    assert cli("report", folder, "--sign", "lab.p12").status == 0
    assert fibrecal.verify(folder, trust="lab.pem").differences == []


def test_a_key_that_cannot_sign_changes_nothing(typed, cli, monkeypatch):
    write_key("lab")
    write_key("old", days=-1)
    run = typed(paperwork="")
    issue = ("authorise", run.folder, "--by", "Head", "--number", "C-1", "--sign")
    for password, command, words in (
        ("wrong", (*issue, "lab.p12"), "the password is wrong"),
        (PASSWORD, (*issue, "old.p12"), "is valid from"),
        (PASSWORD, (*issue, "lab.pem"), "no PKCS#12 file"),
        (PASSWORD, (*issue, "none.p12"), "none.p12"),
        (PASSWORD, ("report", run.folder, "--sign", "lab.p12"), "is a draft"),
    ):
        monkeypatch.setenv("FIBRECAL_KEY_PASSWORD", password)
        outcome = cli(*command)
        assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert fibrecal.open_run(run.folder).draft
    assert not (run.folder / "certificate.pdf").exists()


def test_a_pdf_that_was_edited_and_signed_again_is_a_difference(signed):
    from pyhanko.pdf_utils import generic
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
    from pyhanko.sign import signers

    write_key("editor")
    edited = IncrementalPdfFileWriter(io.BytesIO(signed.read_bytes()))
    cover = generic.StreamObject(stream_data=b"1 g 0 0 600 400 re f")
    edited.add_stream_to_page(0, edited.add_object(cover))
    signer = signers.SimpleSigner.load_pkcs12("editor.p12", passphrase=PASSWORD.encode())
    details = signers.PdfSignatureMetadata(field_name="Editor")
    signed.write_bytes(signers.sign_pdf(edited, details, signer=signer).getvalue())
    assert (
        "more than an invisible" in fibrecal.verify(signed.parent, trust="lab.pem").differences[0]
    )


def test_the_password_is_asked_for_at_a_terminal(typed, cli, monkeypatch, mocker):
    write_key("lab")
    monkeypatch.delenv("FIBRECAL_KEY_PASSWORD", raising=False)
    mocker.patch("sys.stdin").isatty.return_value = True
    asked = mocker.patch("getpass.getpass", return_value=PASSWORD)
    assert cli("report", typed().folder, "--sign", "lab.p12", "--json").json["signed"]
    asked.assert_called_once()

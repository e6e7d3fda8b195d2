"""A PC with no GPIB or USB software is told what to install. No address is ever reached."""

import pytest
import pyvisa

BENCH = '{top}\n[instruments.meter]\nmodel = "thorlabs-pm100"\naddress = "{address}"\n'


@pytest.mark.parametrize(
    ("address", "complaint", "advice"),
    [
        # The complaints are those of pyvisa-py 0.8.
        ("GPIB0::9::INSTR", "Please install linux-gpib (Linux) or gpib-ctypes", "gpib-ctypes"),
        ("GPIB0::9::INSTR", "gpib_ctypes is installed but could not locate the gpib library", "NI"),
        ("USB0::0x1313::0x8078::P1::INSTR", "Please install PyUSB to use this", "pyusb"),
        ("USB0::0x1313::0x8078::P1::INSTR", "PyUSB does not seem to be properly", "libusb"),
    ],
)
def test_a_missing_back_end_is_named(cli, files, mocker, address, complaint, advice):
    mocker.patch.object(pyvisa.ResourceManager, "open_resource", side_effect=ValueError(complaint))
    _, bench = files("", BENCH.format(top="", address=address))
    outcome = cli("selftest", "--bench", bench)
    assert outcome.status == 1
    assert "Install either" in outcome.out
    assert advice in outcome.out


def test_a_visa_library_that_is_not_there_is_named(cli, files):
    top = 'visa_library = "no-such-visa.dll"'
    _, bench = files("", BENCH.format(top=top, address="GPIB0::9::INSTR"))
    assert "'no-such-visa.dll' cannot be loaded" in cli("selftest", "--bench", bench).out

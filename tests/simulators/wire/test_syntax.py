"""Simulators take the syntax that the manuals allow, refuse the rest, and keep the real traps."""

import socket

import pytest

from fibrecal import catalogue
from simulators.scpi import ScpiInstrument

SLOT_0 = {"slot": 0}
SERIAL = {"serial": True}

# Each spelling must bring the same reply from the query.
SPELLINGS = [
    (
        "keysight-n777x",
        SLOT_0,
        ["SOUR0:WAV 1560NM", ":source0:channel1:wavelength:cw 1.56um", "wav 1.56e-6"],
        ("sour0:wav?", "+1.56000000E-006"),
    ),
    (
        "keysight-816x-laser",
        SLOT_0,
        ["SOUR0:POW 10DBM", "SOURCE0:POWER:LEVEL:IMMEDIATE:AMPLITUDE 10 mW", "pow:unit w;:pow .01"],
        ("SOUR0:POW:UNIT DBM;:SOUR0:POW?", "+1.00000000E+001"),
    ),
    (
        "keysight-n774x",
        {},
        ["SENS1:POW:ATIM 1S", "sense1:chan1:power:atime 1000ms", "SENS1:POW:WAV MAX;ATIM 1"],
        ("SENS1:POW:ATIM?", "+1.00000000E+000"),
    ),
    (
        "keysight-n776x",
        {},
        ["INP1:ATT 14DB", ":input1:channel1:attenuation 14000 mdb"],
        ("INP1:ATT?", "+1.40000000E+001"),
    ),
    ("keysight-8156a", {}, [":INP:ATT MAX", "input:att 60db"], (":INP:ATT?", "+6.00000000E+001")),
    ("keysight-n773x", {}, ["ROUT1:CHAN1 A,2", ":route1 a, 2"], ("ROUT1:CHAN1?", "A,2")),
    ("keysight-8169a", {}, ["POS:QUAR 45", ":input:position:quarter 45.0"], ("POS:QUAR?", "45.00")),
    ("keysight-11896a", {}, ["PADD2:POS 500", ":paddle2:position 500.9"], ("PADD2:POS?", "500")),
    (
        "keysight-86120",
        {},
        [":SENS:CORR:ELEV 1500", "correction:elevation 1.5e3"],
        (":SENSe:CORRection:ELEVation?", "+1500"),
    ),
    ("bristol-428", {}, [":SENS:MED VAC", "sense:medium vacuum"], (":SENS:MED?", "VAC")),
    (
        "thorlabs-pm100",
        {},
        ["SENS:AVER 300", "sense:average:count 300", "AVER:COUN 3e2"],
        ("SENS:AVER?", "300"),
    ),
    ("newport-1936", {}, ["ECHO 0;PM:Lambda 810", "echo 0;pm:l 810"], ("PM:L?;ERR?", "810,0")),
    ("santec-tsl570", {}, [":WAV 1560", "wavelength 1560.0"], (":WAV?", "1560.0000")),
    (
        "santec-tsl570",
        {},
        [":SYST:COMM:COD 1;:WAV 1560nm", ":system:communicate:code 1;:wavelength 1560E-9"],
        (":WAV?", "+1.56000000E-006"),
    ),
    ("exfo-t100s", SERIAL, ["L=1560.000", "l = 1560"], ("L?", "L=1560.000")),
    ("jdsu-ha9", {}, ["WVL 1300NM", "wvl 1.3e-6"], ("WVL?", "1.3e-06")),
    (
        "jdsu-ha9",
        {"command_set": "scpi"},
        [":INP:ATT 10", "input:att 10db"],
        (":INP:ATT?", "10.0000"),
    ),
    ("jdsu-sb", {}, ["CLOSE 6", "close 2;close 6"], ("CLOSE?", "6")),
    (
        "yokogawa-aq6370",
        SERIAL,
        [":SENS:BAND 20PM", ":sense:bwidth:resolution 0.02nm", ":SENS:BAND:RES 2E-11"],
        (":SENSe:BANDwidth?", "+2.00000000E-011"),
    ),
    (
        "agilent-86140",
        {},
        ["SENS:WAV:STOP 1560nm;STAR 1540nm", "sense:wavelength:center 1.55um;span 20nm"],
        ("SENS:WAV:STAR?", "+1.54000000E-006"),
    ),
    ("anritsu-ms9740", {}, ["WSS 800,900", "sta 800;sto 900"], ("WSS?", "800.0,900.0")),
    ("anritsu-ms9740", {}, ["VBW 10KHZ", "vbw 10000"], ("VBW?", "10KHZ")),
    ("ando-aq6317", {}, ["CTRWL1550.00", "STPWL1560,STAWL1540"], ("SPAN?,CTRWL?", "1550.00")),
    ("espec-p300", {}, ["TEMP, S-10.0", "1,TEMP,S-10.0"], ("TEMP?", ",-10.0,100.0,-45.0")),
]


@pytest.mark.parametrize(("model", "declared", "spellings", "check"), SPELLINGS)
def test_every_spelling_has_the_same_effect(serve, model, declared, spellings, check):
    query, reply = check
    for spelling in spellings:
        it = serve(model, **declared)
        assert not it.ask(query).endswith(reply)
        it.ask(spelling)
        it.wait()
        assert it.ask(query).endswith(reply), spelling


@pytest.mark.parametrize(
    "model", [m for m, each in catalogue.simulators().items() if issubclass(each, ScpiInstrument)]
)
def test_an_unknown_header_is_an_error_and_gets_no_reply(serve, model):
    it = serve(model, serial=True)
    it.server.instrument.modes["echo"] = 0
    assert it.ask("BOGUS?") == ""
    assert [error.code for error in it.server.instrument.errors] == [-113]


@pytest.mark.parametrize(
    ("model", "lines", "reply"),
    [
        ("keysight-n774x", ["SENS1:POW:WAVE 1550NM", "SYST:ERR?"], '-113,"Undefined header"'),
        ("keysight-n774x", ["SENS1:POW:WAV 1550", "SYST:ERR?"], '-222,"Data out of range"'),
        ("keysight-n774x", ["SENS2:POW:WAV 1550NM", "SYST:ERR?"], "-303,"),
        ("keysight-n774x", ["INIT1:IMM", "SYST:ERR?"], "-213,"),
        ("keysight-816x-meter", ["SENS1:CHAN2:POW:ATIM 1", "SYST:ERR?"], "-303,"),
        ("keysight-816x-meter", ["*OPT?"], "  ,81635A,  ,  ,"),
        ("keysight-8156a", ["INP1:ATT 3", "SYST:ERR?"], "-113,"),
        ("thorlabs-pm100", ["SENS:AVER:1000", "SYST:ERR?"], "-113,"),  # as a sample sends it
        ("santec-tsl570", [":WAV 1550nm", ":SYST:ERR?"], "-148,"),
        ("santec-tsl570", [":SYST:COMM:COD 1", ":WAV 1550", ":SYST:ERR?"], "-222,"),
        ("jdsu-sb", ["*IDN?", "STB?"], "32"),
        ("anritsu-ms9740", ["SSI", "CNT 1550", "ERR?"], "ERR 210"),
        ("anritsu-ms9740", ["SYS CONFIG,ACT", "CNT 1550", "ERR?"], "ERR -113"),
        ("ando-aq6317", ["CTRWL 1550", "CTRWL?"], "1300.00"),
        ("ando-aq6317", ["WDATA"], "NM 0"),
        ("newport-1936", ["PM:UNITS?"], "PM:UNITS?\r\n0"),
        ("espec-p300", ["TEMP, S200.0"], "NA:DATA OUT OF RANGE"),
        ("weiss-simserv", ["11004Â¶1Â¶1"], "-5"),  # the separator as UTF-8 makes it
        ("weiss-simserv", ["11001¶1¶1¶warm"], "-6"),
        ("vaisala-ptu300", ["UNIT M"], "UNIT M\r\nOutput units   : metric"),
        ("omega-ithx", ["*SRHb"], "Serial Time Out"),
    ],
)
def test_a_trap_or_a_refusal(serve, model, lines, reply):
    assert serve(model).ask(*lines).startswith(reply)


def test_read_is_only_fetch_while_a_keysight_meter_triggers_itself(serve):
    it = serve("keysight-n774x")
    it.ask("SENS1:POW:WAV 1550NM")
    it.shine(1550, -3)
    assert float(it.ask("READ1:POW?")) < -60
    assert float(it.ask("INIT1:CONT 0", "READ1:POW?")) == pytest.approx(-3, abs=0.01)
    it.shine(1550, -6)
    assert float(it.ask("FETC1:POW?")) == pytest.approx(-3, abs=0.01)


@pytest.mark.parametrize(
    ("model", "query", "scale"),
    [("bristol-428", ":MEAS:SCAL:WAV?", 1), ("keysight-86120", ":MEAS:SCAL:POW:WAV?", 1e9)],
)
def test_a_wavemeter_is_found_in_air(serve, model, query, scale):
    it = serve(model)
    it.shine(1550, -3)
    assert float(it.ask(query)) * scale == pytest.approx(1550 - 0.42, abs=0.01)


def test_an_ithx_drops_an_idle_connection(serve):
    it = serve("omega-ithx")
    it.server.instrument.idle_limit_s = -1
    with socket.create_connection(("127.0.0.1", it.server.port), timeout=30) as connection:
        connection.sendall(b"*SRTC\r")
        assert connection.recv(100) == b""

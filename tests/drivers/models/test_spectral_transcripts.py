"""Each command and reply here is as the makers' manuals, or the public drivers, print it."""

import struct

import pytest

from drivers.errors import CommandRefused, DoubtfulReading, LinkError

LAN = {"transport": "socket", "ends": ("\r\n", "\r\n")}
LEVELS = [-210.0, -3.25, -60.5]


def block(order, numbers):
    data = struct.pack(f"{order}{len(numbers)}d", *numbers)
    return ("<", b"#2%d" % len(data) + data + b"\r\n")


def assert_is_the_sweep(sweep, levels=LEVELS):
    assert sweep.wavelengths_nm == pytest.approx([1549, 1550, 1551])
    assert sweep.levels_dbm.tolist() == levels


@pytest.mark.parametrize("ready", ["READY", "ready"])
def test_an_aq6370_logs_in_and_out(scripted, ready):
    script = [
        'OPEN "anonymous" -> AUTHENTICATE CRAM-MD5.',
        (">", b"\r\n"),
        ("<", ready.encode() + b"\r\n"),
        "*IDN? -> YOKOGAWA,AQ6370D,91T123456,02.08",
        ":SENS:SENS MID",
        ":SYST:ERR? -> 0",
        ":SENS:SENS? -> 2",
        ":SENS:CORR:RVEL:MED? -> 0",
        "CLOSE",
    ]
    osa = scripted("yokogawa-aq6370", script, **LAN)
    osa.link.close()
    assert osa.connect().serial == "91T123456"
    osa.sensitivity = "normal"
    assert osa.medium == "air"
    osa.close()


def test_an_aq6370_block_is_read_by_length_and_low_byte_first(scripted):
    with_line_feed = struct.unpack("<d", b"\n\r\n\0\0\0\x0a\xc0")[0]
    levels = [-210.0, with_line_feed, -60.5]
    script = [
        "*CLS",
        ":INIT",
        ":SYST:ERR? -> 0",
        ":STAT:OPER:EVEN? -> 0",
        ":STAT:OPER:EVEN? -> 1",
        ":TRAC:X? TRA",
        block("<", [1549e-9, 1550e-9, 1551e-9]),
        ":TRAC:Y? TRA",
        block("<", levels),
        ":SYST:ERR? -> 0",
    ]
    assert_is_the_sweep(scripted("yokogawa-aq6370", script, **LAN).sweep(), levels)


def sweep_of_an_86140(order):
    return [
        *("*CLS", "INIT:IMM", "*OPC", "*ESR? -> 0", "*ESR? -> 1"),
        'SYST:ERR:NEXT? -> +0,"No error"',
        "TRAC:X:STAR? TRA -> +1.54900000E-006",
        "TRAC:X:STOP? TRA -> +1.55100000E-006",
        "TRAC:DATA:Y? TRA",
        block(order, LEVELS),
    ]


def test_an_86140_block_is_high_byte_first(scripted):
    script = ["*IDN? -> AGILENT,86140B,US00000001,B.04.02", *sweep_of_an_86140(">")]
    osa = scripted("agilent-86140", script)
    assert osa.connect().model == "86140B"
    assert_is_the_sweep(osa.sweep())


def test_a_block_in_the_other_byte_order_is_no_trace(scripted):
    with pytest.raises(DoubtfulReading, match="invalid samples"):
        scripted("agilent-86140", sweep_of_an_86140("<")).sweep()


def test_a_block_of_unknown_length_is_refused(scripted):
    script = [*sweep_of_an_86140(">")[:-1], ("<", b"#0abc\n")]
    with pytest.raises(LinkError, match="known length"):
        scripted("agilent-86140", script).sweep()


def test_an_aq6317_puts_the_count_first(scripted):
    script = """
        *IDN? -> ANDO,AQ6317B,12345678,MR02.10  OR02.07
        CTRWL1550.00
        CTRWL? -> 1550.00
        SHI1
        SENS? -> 1
        MESWL1
        MESWL? -> 1
        SGL
        SWEEP? -> 1
        SWEEP? -> 0
        WDATA -> 3,1549.000,1550.000,1551.000
        LDATA -> 3,-210.00, -3.25,-60.50
    """
    osa = scripted("ando-aq6317", script, ends=("\n", "\r\n"))
    osa.connect()
    osa.centre_nm, osa.sensitivity, osa.medium = 1550.0, "high", "vacuum"
    assert_is_the_sweep(osa.sweep())


def test_an_aq6317_list_that_is_cut_short_is_refused(scripted):
    script = ["SGL", *["SWEEP? -> 0"] * 2, "WDATA -> 1001,1549.000,1550.000,1551.000"]
    with pytest.raises(DoubtfulReading, match="3 of 1001"):
        scripted("ando-aq6317", script).sweep()


def sweep_of_an_ms9740(axis):
    start = ["ESR2? -> 2", "SSI", "*ESR? -> 0", "ESR2? -> 0", "ESR2? -> 2"]
    return [*start, f"DCA? -> {axis}", "DQA? -> -120.00,-3.25,-60.50"]


def test_an_ms9740_waits_for_its_own_sweep(scripted):
    script = [
        "*IDN? -> Anritsu,MS9740A,6200123456,1.00.00",
        *("WDP VACUUM", "*ESR? -> 0", "WDP? -> VACUUM"),
        *("VBW 1KHZ", "*ESR? -> 0", "VBW? -> 1KHZ"),
        *sweep_of_an_ms9740("1549.0,1551.0,3"),
        *("RES 0.03", "*ESR? -> 16", "ERR? -> ERR -222"),
    ]
    osa = scripted("anritsu-ms9740", script, transport="vxi11")
    osa.connect()
    osa.medium, osa.sensitivity = "vacuum", "normal"
    assert_is_the_sweep(osa.sweep(), [-120.0, -3.25, -60.5])
    with pytest.raises(CommandRefused, match="ERR -222"):
        osa.resolution_nm = 0.03


def test_an_ms9740_trace_without_an_axis_is_refused(scripted):
    with pytest.raises(DoubtfulReading, match="DCA"):
        scripted("anritsu-ms9740", sweep_of_an_ms9740("-999.99,-999.99,-999")).sweep()


def reading_of_an_86120(powers, wavelengths):
    fine = ':SYST:ERR? -> +0,"No error"'
    start = [":CONF:ARR:POW MAX", fine, ":INIT:IMM", fine, "*OPC? -> 1"]
    return [*start, f":FETC:ARR:POW? -> {powers}", f":FETC:ARR:POW:WAV? -> {wavelengths}"]


def test_an_86120_gives_the_strongest_of_its_lines(scripted):
    script = [
        "*IDN? -> Agilent 86120C, US12345678, 1.000",
        *reading_of_an_86120(
            "2,-1.00000000E+001,-7.42833100E+000", "2,+1.53158770E-006,+1.53278320E-006"
        ),
    ]
    meter = scripted("keysight-86120", script)
    assert meter.connect().serial == "US12345678"
    assert meter.read_wavelength_nm() == pytest.approx(1532.7832, abs=1e-9)


@pytest.mark.parametrize("replies", [("0", "0"), ("1,-200", "1,1E-7"), ("1,-7", "1,1531.5877")])
def test_an_86120_with_no_line_or_another_unit(scripted, replies):
    with pytest.raises(DoubtfulReading, match="no line found"):
        scripted("keysight-86120", reading_of_an_86120(*replies)).read_wavelength_nm()


@pytest.mark.parametrize("maker", ["BRISTOL WAVELENGTH METER", "Bristol Wavemeter"])
def test_a_bristol_is_found_behind_its_banner(scripted, maker):
    script = f"""
        *IDN? -> MityDSP Telnet Server ->  -> Bristol Instruments -> {maker}, 428A, 1109, 0.79
        :SENS:MED VAC
        :SYST:ERR? -> 0, "No error"
        :SENS:MED? -> VAC
        :READ:SCAL:WAV? -> 1531.5877
        :STAT:QUES:COND? -> 1
        :READ:SCAL:WAV? -> 1531.5877
        :STAT:QUES:COND? -> 1024
    """
    meter = scripted("bristol-428", script, **LAN)
    assert meter.connect().serial == "1109"
    meter.medium = "vacuum"
    assert meter.read_wavelength_nm() == 1531.5877
    with pytest.raises(DoubtfulReading, match="reference laser"):
        meter.read_wavelength_nm()

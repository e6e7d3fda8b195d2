"""Each command and reply here is as the makers' guides, or the public drivers, print it."""

import pytest

from drivers.errors import (
    CommandRefused,
    DoubtfulReading,
    LinkError,
    NeedsAttention,
    SettingNotTaken,
    WrongInstrument,
)

FINE = 'SYST:ERR? -> +0,"No error"'
DONE = "*OPC? -> 1"
MAINFRAME = "*IDN? -> Agilent Technologies,8163B,MY48208514,V5.25(72637)"
RS232 = {"transport": "serial", "ends": ("\r", "\r\n")}


def test_an_816x_meter_is_known_by_its_head(scripted):
    script = f"""
        {MAINFRAME}
        SLOT2:EMPT? -> 0
        SLOT2:IDN? -> HEWLETT-PACKARD, 81533B,3411G06054,07-Aug-98
        SLOT2:HEAD1:EMPT? -> 0
        SLOT2:HEAD1:IDN? -> Agilent Technologies,81624B,DE41100452,V4.0
    """
    identity = scripted("keysight-816x-meter", script, slot=2, ends=("\n", "\r\n")).connect()
    assert (identity.model, identity.serial, identity.simulated) == ("81624B", "DE41100452", False)
    assert identity.also == [["81533B", "3411G06054"], ["8163B", "MY48208514"]]


@pytest.mark.parametrize(
    ("replies", "complaint"),
    [
        (["SLOT1:EMPT? -> 1"], "slot 1 of the 8163B .* is empty"),
        (
            ["SLOT1:EMPT? -> 0", "SLOT1:IDN? -> HEWLETT-PACKARD, 81533B,3411G06054,07-Aug-98"],
            "81533B.* not a keysight-816x-laser",
        ),
    ],
)
def test_the_wrong_slot_is_refused(scripted, replies, complaint):
    with pytest.raises(WrongInstrument, match=complaint):
        scripted("keysight-816x-laser", [MAINFRAME, *replies], slot=1).connect()


def test_a_dual_sensor_is_governed_by_its_first_channel(scripted):
    script = f"""
        SENS1:CHAN1:CORR:COLL:ZERO
        {FINE}
        *OPC? -> 0
        {DONE}
        SENS1:CHAN1:CORR:COLL:ZERO? -> 0
        READ1:CHAN1:POW? -> +9.00000000E-003
        {FINE}
        FETC1:CHAN2:POW? -> +1.33555600E-006
        {FINE}
    """
    meter = scripted("keysight-816x-meter", script, channel=2)
    meter.zero()
    assert meter.read_power_w() == 1.335556e-6


def test_an_n774x_sets_its_wavelength_and_reads(scripted):
    script = f"""
        SENS1:POW:WAV? MIN -> +1.25000000E-006
        SENS1:POW:WAV? MAX -> +1.65000000E-006
        SENS1:POW:WAV 1550.0000NM
        {FINE}
        {DONE}
        SENS1:POW:WAV? -> +1.55000000E-006
        READ1:POW? -> +1.33555600E-006
        {FINE}
    """
    meter = scripted("keysight-n774x", script)
    meter.wavelength_nm = 1550.0
    assert meter.read_power_w() == 1.335556e-6


@pytest.mark.parametrize(
    "errors", [[], ['SYST:ERR? -> -231,"Data questionable (StatRangeTooLow)"']]
)
def test_the_largest_float_is_no_reading(scripted, errors):
    meter = scripted("keysight-n774x", ["READ1:POW? -> 3.402823E38", *errors, FINE])
    with pytest.raises(DoubtfulReading, match="StatRangeTooLow" if errors else "over-range"):
        meter.read_power_w()


def test_a_reply_that_is_no_error_code_closes_the_link(scripted):
    meter = scripted("keysight-n774x", ["SYST:ERR? -> +1.33555600E-006"])
    with pytest.raises(LinkError):
        meter.clear_errors()
    assert not meter.link.is_open


def test_an_n777x_left_in_watts_gives_its_limits_in_dbm(scripted):
    script = f"""
        *IDN? -> Keysight Technologies,N7778C,DE59800324,V2.022
        SOUR0:POW? MIN -> +1.00000000E-004
        SOUR0:POW? MAX -> +1.00000000E-002
        SOUR0:POW:UNIT? -> +1
        SOUR0:WAV? MIN -> +1.45000000E-006
        SOUR0:WAV? MAX -> +1.65000000E-006
        SOUR0:WAV? -> +1.55000000E-006
        SOUR0:POW 0.000DBM
        {FINE}
        {DONE}
        SOUR0:POW? -> 3.402823E38
        SOUR0:POW:STAT? -> 0
        SOUR0:POW:STAT 1
        {FINE}
        {DONE}
        SOUR0:POW:STAT? -> 1
        SOUR0:POW? -> -1.50000000E+000
    """
    laser = scripted("keysight-n777x", script)
    assert laser.connect().serial == "DE59800324"
    assert type(laser).power_dbm.limits_of(laser) == (-10, 10)
    laser.power_dbm = 0.0  # in the dark it has no power to report
    with pytest.raises(SettingNotTaken, match=r"reads back as -1\.5 dBm"):
        laser.output = True


def test_a_locked_laser_is_left_to_a_person(scripted):
    with pytest.raises(NeedsAttention, match="locked"):
        scripted("keysight-816x-laser", ["LOCK? -> 1"]).prepare()


def test_an_n776x_loses_its_power_control_and_its_offset(scripted):
    script = f"""
        *IDN? -> Keysight Technologies,N7752A,MY00000001,V1.0
        {FINE}
        {FINE}
        CONF3:OFFS:WAV:STAT? -> 0
        SYST:ERR? -> -113,"Undefined header"
        {FINE}
        {FINE}
        CONF3:OFFS:WAV:STAT? -> 0
        SYST:ERR? -> -113,"Undefined header"
        {FINE}
        OUTP3:POW:CONTR 0
        {FINE}
        {DONE}
        OUTP3:POW:CONTR? -> 0
        INP3:OFFS 0DB
        {FINE}
        {DONE}
        INP3:OFFS? -> +0.00000000E+000
        INP3:ATT? MAX -> +4.50000000E+001
        INP3:OFFS? -> +0.00000000E+000
        INP3:ATT 14.000DB
        SYST:ERR? -> -222,"Data out of range (StatParmTooLarge)"
        {FINE}
    """
    attenuator = scripted("keysight-n776x", script, slot=3)
    attenuator.connect()
    attenuator.prepare()
    with pytest.raises(CommandRefused, match=r"INP3:ATT 14\.000DB gave error -222"):
        attenuator.attenuation_db = 14.0


def test_an_8156a_is_given_time_in_place_of_a_completion_query(scripted):
    script = f"""
        *IDN? -> HEWLETT-PACKARD,HP8156A,3328G01226,1.02
        :INP:ATT 32.150
        :{FINE}
        :INP:ATT? -> 32.15
    """
    attenuator = scripted("keysight-8156a", script)
    assert attenuator.connect().model == "HP8156A"
    before = attenuator.clock.now()
    attenuator.attenuation_db = 32.15
    assert attenuator.clock.now() - before >= 1


def test_a_two_by_two_switch_answers_with_a_semicolon(scripted):
    script = ["ROUT1:CHAN1 A,2", FINE, DONE, "ROUT1:CHAN1? -> A,2;B,1"]
    scripted("keysight-n773x", script).port = 2.0


def test_an_8169a_turns_its_plates_from_its_polarizer(scripted):
    script = f"""
        POS:POL? -> 10.00
        POS:QUAR 10.00
        {FINE}
        POS:HALF 32.50
        {FINE}
        *OPC? -> 0
        {DONE}
        POS:POL? -> 10.00
        POS:QUAR? -> 10.00
        POS:HALF? -> 32.50
    """
    scripted("keysight-8169a", script).polarization = (45.0, 0.0)  # diagonal: 0 and 22.5


def test_an_11896a_stops_scanning_and_notices_a_moved_paddle(scripted):
    script = [FINE, "ABOR", FINE, "*STB? -> 1", "*STB? -> 0", "*STB? -> 0"]
    script += [f"PADD{paddle}:POS? -> 500" for paddle in (1, 2, 3, 4)]
    controller = scripted("keysight-11896a", script)
    controller.prepare()
    with pytest.raises(SettingNotTaken, match=r"stand at \[500, 500, 500, 500\]"):
        _ = controller.polarization


def test_an_ha9_in_its_own_command_set(scripted):
    script = """
        IDN? -> JDS UNIPHASE HA9S,01, 0,00.100
        D 0
        STB? -> 0
        CNB? -> 0
        CNB? -> 4
        D? -> 0
        ATT? MAX -> 100.0000
        ATT 20.00 dB
        STB? -> 0
        CNB? -> 4
        ATT? -> -1
        WVL 1300NM
        STB? -> 1
        CSB
    """
    attenuator = scripted("jdsu-ha9", script, **RS232)
    assert (attenuator.connect().serial, attenuator.serial_settings.baud) == ("", 1200)
    attenuator.shutter_open = True
    with pytest.raises(SettingNotTaken):  # -1 is its minimum-loss position
        attenuator.attenuation_db = 20.0
    with pytest.raises(CommandRefused, match="out of range"):
        attenuator.wavelength_nm = 1300.0


def test_an_ha9_in_scpi_has_the_opposite_sense(scripted):
    script = f"""
        *IDN? -> JDS UNIPHASE,HA9X,0,01.100
        :OUTP 1
        :SYST:ERR? -> 0, No Error
        {DONE}
        :OUTP? -> 1
        :INP:WAV? -> 1.3e-06
    """
    attenuator = scripted("jdsu-ha9", script, command_set="scpi")
    attenuator.connect()
    attenuator.shutter_open = True
    assert attenuator.wavelength_nm == pytest.approx(1300)


def test_an_sb_switch_on_gpib(scripted):
    script = """
        IDN? -> JDS Uniphase, SB Switch, 2.00
        CLOSE 6
        STB? -> 4
        CNB? -> 0
        CNB? -> 4
        CLOSE? -> 6
    """
    switch = scripted("jdsu-sb", script, ends=("\r\n", "\r\n"))
    assert not switch.connect().simulated
    switch.port = 6.0


@pytest.mark.parametrize("maker", ["THORLABS", "Thorlabs"])
def test_a_pm100_is_known_with_its_sensor(scripted, maker):
    script = f"""
        *IDN? -> {maker},PM100D,P0027168,2.7.0
        SYST:SENS:IDN? -> "S120C","16060232","2-JUN-2021",1,18,33
        SENS:CORR:WAV? MIN -> 400
        SENS:CORR:WAV? MAX -> 1700
        SENS:CORR:WAV 1550
        SYST:ERR? -> 0,"No error"
        SENS:CORR:WAV? -> 1550
        MEAS:POW? -> 1.34324e-5
    """
    meter = scripted("thorlabs-pm100", script, transport="usb")
    assert meter.connect().serial == "P0027168/16060232"
    meter.wavelength_nm = 1550.3
    assert meter.read_power_w() == 1.34324e-5


def test_a_pm100_with_an_energy_sensor_is_refused(scripted):
    script = [
        "*IDN? -> Thorlabs,PM400,P1,1.0",
        'SYST:SENS:IDN? -> "ES120C","16060232","2-JUN-2021",3,18,34',
    ]
    with pytest.raises(WrongInstrument, match="Plug in a power sensor"):
        scripted("thorlabs-pm100", script).connect()


@pytest.mark.parametrize("reply", ["9.9E37", "-9.9E37", "inf", "nan"])
def test_a_pm100_over_range(scripted, reply):
    with pytest.raises(DoubtfulReading):
        scripted("thorlabs-pm100", [f"MEAS:POW? -> {reply}"]).read_power_w()


@pytest.mark.parametrize(
    ("detector", "known_as"),
    [
        ("10245", ("918D-IG", "10245", "channel 1 of 2936-R 24777")),
        ("0", ("2936-R", "24777", "channel 1")),
    ],
)
def test_a_newport_discards_its_own_echo_and_names_its_detector(scripted, detector, known_as):
    script = ["ECHO 0", "*IDN? -> ECHO 0 -> NEWPORT 2936-R v1.2.3 08/04/15 SN24777"]
    script += ["PM:CHAN 1", "PM:DETMODEL? -> 918D-IG", "PM:CHAN 1", f"PM:DETSN? -> {detector}"]
    identity = scripted("newport-1936", script, **RS232).connect()
    assert (identity.model, identity.serial, identity.place) == known_as
    assert (identity.firmware, identity.has_serial("24777")) == ("1.2.3", True)


@pytest.mark.parametrize("separator", [" ", ", "])
def test_a_newport_waits_out_a_change_of_range(scripted, separator):
    script = [
        "PM:CHAN 1",
        "PM:PWS? -> " + separator.join(["3.400000E+038", "11C", "0.000000E+000", "170"]),
        "PM:CHAN 1",
        "PM:PWS? -> " + separator.join(["8.683533E-008", "118", "0.000000E+000", "170"]),
    ]
    assert scripted("newport-1936", script, **RS232).read_power_w() == 8.683533e-8


@pytest.mark.parametrize(
    ("status", "doubt"),
    [("119", "over range"), ("11A", "saturated"), ("170", "no detector"), ("318", "not in watts")],
)
def test_a_newport_reading_is_judged_by_its_status(scripted, status, doubt):
    script = ["PM:CHAN 2", f"PM:PWS? -> 8.683533E-008 118 1.000000E-003 {status}"]
    with pytest.raises(DoubtfulReading, match=doubt):
        scripted("newport-1936", script, channel=2, **RS232).read_power_w()


@pytest.mark.parametrize(
    "script",
    [
        """
        :SYST:COMM:COD? -> 0
        :WAV:MIN? -> 1480.0000
        :WAV:MAX? -> 1640.0000
        :WAV 1550.0000
        :SYST:ERR? -> 0,"No error"
        *OPC? -> 0
        *OPC? -> 1
        :WAV? -> 1550.0000
        :POW? -> 10.00
        """,
        """
        :SYST:COMM:COD? -> +1
        :WAV? MIN -> +1.48000000E-006
        :WAV? MAX -> +1.64000000E-006
        :WAV 1550.0000nm
        :SYST:ERR? -> +0,"No error"
        *OPC? -> +1
        :WAV? -> +1.55000000E-006
        :POW? -> +1.00000000E+001
        """,
    ],
    ids=["legacy", "scpi"],
)
@pytest.mark.parametrize(("transport", "end"), [("socket", "\r"), ("gpib", "\r\n")])
def test_a_santec_is_followed_in_either_command_set(scripted, script, transport, end):
    script = "*IDN? -> SANTEC,TSL-570,21020001,0001.0000.0001" + script
    laser = scripted("santec-tsl570", script, transport=transport, ends=(end, end))
    laser.connect()
    laser.wavelength_nm = 1550.0
    assert laser.power_dbm == 10


def test_a_santec_alert_needs_attention(scripted):
    laser = scripted(
        "santec-tsl570",
        [":SYST:ALER? -> No07.", ":SYST:ALER? -> No alerts."],
        transport="socket",
        ends=("\r", "\r"),
    )
    with pytest.raises(NeedsAttention, match="No07"):
        laser.confirm()


@pytest.mark.parametrize("prefix", ["L=", ""])
def test_a_t100s_on_rs232_answers_everything_with_a_prompt(scripted, prefix):
    script = f"""
        *IDN? -> EXFO,T100S-HP,0,6.06
        L? MIN -> {prefix}1500.000
        L? MAX -> {prefix}1630.000
        L=1550.000 -> OK
        L? -> {prefix}1550.000
        DBM -> OK
        P=-3.00 -> OK
        P? -> DISABLED
        P? -> DISABLED
        ENABLE -> OK
        P? -> P=-3.00
        P? -> P=-3.00
        DBM -> OK
        P=20.00 -> VALUEERROR
    """
    laser = scripted("exfo-t100s", script, transport="serial", ends=("\r", "\r> "))
    laser.connect()
    laser.wavelength_nm, laser.power_dbm, laser.output = 1550.0, -3.0, True
    with pytest.raises(CommandRefused, match="VALUEERROR"):
        laser.power_dbm = 20.0


def test_a_t100s_on_gpib_answers_only_queries_and_may_be_in_milliwatts(scripted):
    laser = scripted("exfo-t100s", ["DISABLE", "P? -> DISABLED", "P? -> P=2.00"])
    laser.output = False
    with pytest.raises(DoubtfulReading, match="not a power in dBm"):
        _ = laser.power_dbm

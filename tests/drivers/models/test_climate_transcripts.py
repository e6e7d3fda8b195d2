"""Each command, frame and reply here is as the makers' manuals, or the public drivers, print it."""

import struct

import pytest

from drivers.errors import (
    CommandRefused,
    DoubtfulReading,
    LinkError,
    NeedsAttention,
    WrongInstrument,
)

ESPEC = {"transport": "serial", "ends": ("\r\n", "\r\n")}
SIMSERV = {"transport": "socket", "ends": ("\r", "\r\n")}
VAISALA = {"transport": "serial", "ends": ("\r", "\r\n")}
OMEGA = {"transport": "socket", "ends": ("\r", "\r")}


def test_an_espec_with_an_address(scripted):
    script = """
        1,TYPE? -> T,T,S2,160.0
        1,ROM? -> P3ARCCN 30.00STD
        1,TEMP, S-10.0 -> OK:1,TEMP, S-10.0
        1,CONSTANT SET?,TEMP -> -10.0,ON
        1,MODE,CONSTANT -> NA:PROTECT ON
        1,MON? -> 24.1,100,CONSTANT,0
        1,MON? -> OK:1,MON? -> -9.5,,CONSTANT,0
        1,MON? -> 24.1,,STANDBY,1
        1,ALARM? -> 1,7
    """
    chamber = scripted("espec-p300", script, bus_address=1, **ESPEC)
    assert chamber.connect().model == "S2"
    chamber.setpoint_c = -10.0
    with pytest.raises(CommandRefused, match="PROTECT ON"):
        chamber.running = True
    assert [chamber.read_temperature_c(), chamber.read_temperature_c()] == [24.1, -9.5]
    with pytest.raises(NeedsAttention, match="alarm 7"):
        chamber.read_temperature_c()


def rtu(direction, body):
    """Closed by the CRC of the Modbus serial line specification."""
    crc = 0xFFFF
    for bit in (byte >> place & 1 for byte in body for place in range(8)):
        crc = crc >> 1 ^ 0xA001 * ((crc ^ bit) & 1)
    return direction, body + struct.pack("<H", crc)


def holds(*pairs):
    """RTU reads of single registers."""
    return [
        frame
        for register, value in pairs
        for frame in (
            rtu(">", struct.pack(">BBHH", 1, 3, register, 1)),
            rtu("<", struct.pack(">BBBH", 1, 3, 2, value)),
        )
    ]


HEALTHY_F4 = holds((101, 0), (200, 0))
IN_CELSIUS = holds((901, 1), (606, 1))
READ_100 = (">", bytes.fromhex("01 03 00 64 00 01 C5 D5"))


def test_an_f4_register_is_signed(scripted):
    set_to_minus_40 = bytes.fromhex("01 06 01 2C FE 70 08 7B")
    script = [
        *(*HEALTHY_F4, *IN_CELSIUS, READ_100, ("<", bytes.fromhex("01 03 02 FE 70 F9 C0"))),
        *(*IN_CELSIUS, *holds((602, 0xFD26)), *IN_CELSIUS, *holds((603, 1750))),
        *(*IN_CELSIUS, (">", set_to_minus_40), ("<", set_to_minus_40)),
        *(*IN_CELSIUS, *holds((300, 0xFE70))),
    ]
    chamber = scripted("watlow-f4", script, transport="serial")
    assert chamber.read_temperature_c() == -40.0
    chamber.setpoint_c = -40.0


@pytest.mark.parametrize(
    ("unit", "decimals", "counts", "celsius"),
    [(1, 1, 256, 25.6), (0, 1, 770, 25.0), (1, 2, 2560, 25.6), (0, 2, 0xF060, -40.0)],
)
def test_an_f4_may_be_in_fahrenheit_and_have_any_decimals(
    scripted, unit, decimals, counts, celsius
):
    script = [*HEALTHY_F4, *holds((901, unit), (606, decimals), (100, counts))]
    chamber = scripted("watlow-f4", script, transport="socket")
    assert chamber.read_temperature_c() == pytest.approx(celsius)


@pytest.mark.parametrize(
    ("reply", "error", "text"),
    [
        (("<", bytes.fromhex("01 03 02 FE 70 F9 C1")), LinkError, "damaged"),
        (rtu("<", bytes.fromhex("02 03 02 FE 70")), LinkError, "out of step"),
        (rtu("<", bytes.fromhex("01 83 02")), CommandRefused, "bad address"),
    ],
)
def test_a_bad_modbus_reply_is_no_number(scripted, reply, error, text):
    with pytest.raises(error, match=text):
        scripted("watlow-f4", [READ_100, reply], transport="serial").register(100)


@pytest.mark.parametrize("answer", [[rtu("<", bytes.fromhex("01 91 01"))], []])
def test_a_real_f4_tells_nothing_of_itself(scripted, answer):
    script = [*IN_CELSIUS, *holds((300, 230)), rtu(">", b"\x01\x11"), *answer]
    chamber = scripted("watlow-f4", script, transport="serial")
    identity = chamber.connect()
    assert (identity.text, identity.simulated, chamber.link.is_open) == ("Watlow F4", False, True)


def test_an_f4_that_cannot_tell_its_unit_is_not_taken_for_celsius(scripted):
    script = [holds((901, 0))[0], rtu("<", bytes.fromhex("01 83 02"))]
    with pytest.raises(WrongInstrument, match="register 901"):
        scripted("watlow-f4", script, transport="serial").connect()


def test_an_f4_in_a_profile_or_in_whole_degrees_needs_attention(scripted):
    chamber = scripted("watlow-f4", holds((101, 0), (200, 2), (606, 0)), transport="serial")
    with pytest.raises(NeedsAttention, match="profile"):
        chamber.read_temperature_c()
    with pytest.raises(NeedsAttention, match="whole degrees"):
        chamber.prepare()


def over_tcp(*exchanges):
    return [
        (direction, struct.pack(">HHHB", number, 0, len(pdu) + 1, 1) + pdu)
        for number, pdus in enumerate(exchanges, start=1)
        for direction, pdu in zip("><", pdus, strict=True)
    ]


def read(register, words):
    data = bytes.fromhex(words)
    return struct.pack(">BHH", 3, register, len(data) // 2), bytes([3, len(data)]) + data


@pytest.mark.parametrize(
    ("limits", "target"),
    [("0000 C220 0000 42C8", "0000 41BC"), ("C220 0000 42C8 0000", "41BC 0000")],
)
@pytest.mark.parametrize(("unit", "celsius"), [("000F", 23.5), ("001E", (23.5 - 32) / 1.8)])
def test_an_f4t_float_is_read_in_the_order_that_makes_sense(
    scripted, limits, target, unit, celsius
):
    script = over_tcp(read(6730, unit), read(2774, limits), read(2782, target), read(2782, target))
    assert scripted("watlow-f4t", script, transport="socket").setpoint_c == celsius


def test_an_f4t_float_is_written_low_word_first(scripted):
    head = struct.pack(">BHH", 16, 2782, 2)
    script = over_tcp(
        read(2774, "0000 C220 0000 42C8"),
        read(2782, "0000 0000"),
        (head + bytes.fromhex("04 0000 41BC"), head),
    )
    scripted("watlow-f4t", script, transport="socket").write_degrees(2782, 23.5)


def test_an_f4t_with_another_data_map_is_refused(scripted):
    script = over_tcp(read(6730, "000F"), read(2774, "0000" * 4), read(2782, "0000" * 2))
    with pytest.raises(WrongInstrument, match="register map"):
        scripted("watlow-f4t", script, transport="socket").connect()


def test_an_f4t_event_is_63_for_on(scripted):
    auto, on = struct.pack(">BHH", 6, 2730, 10), struct.pack(">BHH", 6, 16594, 63)
    script = over_tcp((auto, auto), (on, on), read(2814, "000A"), read(16594, "003F"))
    scripted("watlow-f4t", script, transport="socket", run_event=1).running = True


def test_simserv_joins_its_fields_with_one_byte(scripted):
    script = [
        "11007¶1¶1 -> 1¶-40.0",
        "11009¶1¶1 -> 1¶180.0",
        (">", b"11001\xb61\xb61\xb625.0\r"),
        ("<", b"1\r\n"),
        "11002¶1¶1 -> 1¶25.0",
        "14001¶1¶1¶1 -> 1",
        "14003¶1¶1 -> 1¶1",
        "10012¶1 -> 1¶7",
        "11004¶1¶1 -> 1¶24.9731",
        "10012¶1 -> 1¶11",
        "11023¶1¶1 -> 1¶°F",
    ]
    chamber = scripted("weiss-simserv", script, **SIMSERV)
    chamber.setpoint_c, chamber.running = 25.0, True
    assert chamber.read_temperature_c() == 24.9731  # a warning is no alarm
    with pytest.raises(NeedsAttention, match="alarm"):
        chamber.read_temperature_c()
    with pytest.raises(NeedsAttention, match="°F"):
        chamber.prepare()


@pytest.mark.parametrize(("reply", "text"), [("-8", "could not read"), ("read failed",) * 2])
def test_a_simserv_refusal(scripted, reply, text):
    with pytest.raises(CommandRefused, match=text):
        _ = scripted("weiss-simserv", [f"11002¶1¶1 -> {reply}"], **SIMSERV).setpoint_c


@pytest.mark.parametrize(
    ("reply", "celsius", "hectopascals"),
    [
        ("P= 1013.2 hPa T= 31.1 'C RH= 38.3 %RH", 31.1, 1013.2),
        (
            ">SEND -> P=  1013.2 hPa   T= 31.1 'C RH= 38.3 %RH TD=  4.3 'C  trend=*****",
            31.1,
            1013.2,
        ),
        (">TD= 40.0 'F RH=38.3%RH T=77.0'F P=101.32 kPa", 25.0, 1013.2),
    ],
)
def test_a_ptu300_reading_carries_its_units(scripted, reply, celsius, hectopascals):
    logger = scripted("vaisala-ptu300", [f"SEND -> {reply}", "ERRS -> >No errors"], **VAISALA)
    ambient = logger.read_ambient()
    assert vars(ambient) == pytest.approx(
        {"temperature_c": celsius, "humidity_percent": 38.3, "pressure_hpa": hectopascals}
    )


@pytest.mark.parametrize(
    ("reading", "errors"),
    [
        ("P= 1013.2 hPa T= 31.1 'C RH=***** %RH", "No errors"),
        ("P= 1013.2 hPa T= 31.1 'C RH= 38.3 %RH", "Humidity sensor open circuit"),
        ("1013.2 31.1 38.3", "No errors"),
    ],
)
def test_a_doubtful_ptu300_reading(scripted, reading, errors):
    logger = scripted("vaisala-ptu300", [f"SEND -> {reading}", f"ERRS -> {errors}"], **VAISALA)
    with pytest.raises(DoubtfulReading):
        logger.read_ambient()


def test_an_ithx_and_an_ibthx_mean_different_things_by_srh2(scripted):
    script = [
        "*SRTC2 -> 021.0",
        "*IDN? -> Serial Time Out",
        "*SRTC2 -> 021.0",
        "*SRH2 -> 40.1",
        "*SRTF2 -> 069.8",
    ]
    logger = scripted("omega-ithx", script, probe="second", **OMEGA)
    assert not logger.connect().simulated
    assert vars(logger.read_ambient()) == {
        "temperature_c": 21.0,
        "humidity_percent": 40.1,
        "pressure_hpa": None,
    }
    script = [
        "*SRTC -> 023.4",
        "*SRH2 -> 45.5",
        "*SRHb -> 1009.3",
        "*SRTF -> 074.1",
        "*SRTC -> ERROR!",
    ]
    barometer = scripted("omega-ithx", script, probe="barometer", **OMEGA)
    assert barometer.read_ambient().pressure_hpa == 1009.3
    with pytest.raises(DoubtfulReading, match="ERROR!"):
        barometer.read_ambient()

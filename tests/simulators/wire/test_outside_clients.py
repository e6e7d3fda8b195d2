"""Other people's clients, unmodified, drive the simulators. Expected values are the hidden truth.

They show that our drivers and simulators have not agreed on a protocol of their own.
"""

import asyncio
from contextlib import closing

import pytest
import pyvisa
import serial

TIMEOUT_MS = 30_000
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture
def resource():
    opened = []

    def open_resource(it, **terminations):
        manager = pyvisa.ResourceManager("@py")
        opened.append(manager.open_resource(it.server.address, timeout=TIMEOUT_MS, **terminations))
        return opened[-1]

    yield open_resource
    for each in opened:
        each.close()


@pytest.fixture
def pymeasure():
    clients = []

    def connect(maker, name, it, ends=("\n", "\n")):
        instruments = pytest.importorskip(f"pymeasure.instruments.{maker}")
        from pymeasure.adapters import VISAAdapter

        adapter = VISAAdapter(
            it.server.address,
            visa_library="@py",
            timeout=TIMEOUT_MS,
            write_termination=ends[0],
            read_termination=ends[1],
        )
        clients.append(adapter)
        return getattr(instruments, name)(adapter)

    yield connect
    for adapter in clients:
        adapter.connection.close()


def test_pymeasure_aq6370d(serve, pymeasure):
    it = serve("yokogawa-aq6370")
    it.shine(1550.2, -4)
    osa = pymeasure("yokogawa", "AQ6370D", it, ("\r\n", "\r\n"))
    osa.authenticate_ethernet("anonymous")
    assert osa.id.startswith("YOKOGAWA,AQ6370D,SIM")
    osa.wavelength_stop, osa.wavelength_start = 1551e-9, 1549e-9
    osa.resolution_bandwidth, osa.sample_number = 0.1e-9, 501
    osa.sensitivity, osa.sweep_mode, osa.reference_level = "HIGH1", "SINGLE", -5
    assert (osa.wavelength_center, osa.wavelength_span) == pytest.approx((1550e-9, 2e-9), rel=1e-9)
    assert (osa.sensitivity, osa.sweep_mode, osa.TRA.mode) == ("HIGH1", "SINGLE", "WRITE")
    assert (osa.automatic_sample_number, osa.reference_level) == (False, -5)
    osa.initiate_sweep()
    assert not osa.sweep_complete
    it.wait()
    assert osa.wait_for_sweep_complete()
    wavelengths_m, levels_dbm = osa.TRA.get_axis_data("X"), osa.get_ydata()
    assert len(wavelengths_m) == len(levels_dbm) == osa.TRA.sample_number == 501
    assert max(levels_dbm) == pytest.approx(-4, abs=0.01)
    osa.execute_analysis()
    centre_m, width_m, _ = osa.calc_result
    assert centre_m * 1e9 == pytest.approx(1550.2 - 0.423, abs=0.003)  # it was left in air
    assert width_m * 1e9 == pytest.approx(0.1, abs=0.002)
    for bits in (32, 64):
        osa.transfer_format = f"REAL,{bits}"
        osa.write(":TRACe:Y? TRA")
        assert osa.get_binary_data(bits) == pytest.approx(levels_dbm, abs=1e-4)
        assert osa.read() == ""  # it leaves the block's terminator unread
    assert osa.ask(":SYST:ERR?") == "0"


def test_pymeasure_ms9740a(serve, pymeasure):
    it = serve("anritsu-ms9740")
    it.shine(1550.2, -4)
    osa = pymeasure("anritsu", "AnritsuMS9740A", it, ("\n", "\r\n"))
    osa.wavelength_center, osa.wavelength_span = 1550, 2
    osa.resolution, osa.sampling_points, osa.resolution_vbw = 0.07, 501, "100Hz"
    osa.wavelength_value_in = "VACUUM"
    assert (osa.wavelength_start, osa.wavelength_stop, osa.resolution) == (1549, 1551, 0.07)
    assert (osa.sampling_points, osa.resolution_vbw, osa.level_scale) == (501, "100HZ", "LOG")
    osa.single_sweep(n=1, delay=0)
    assert osa.measure_mode == "SINGLE"
    osa.wait()
    assert osa.esr2 == 2  # the client waits for 3, but the manual sets bit 0 only for a search
    wavelength_nm, level_dbm, unit = osa.measure_peak()
    assert (wavelength_nm, level_dbm, unit) == (pytest.approx(1550.2, abs=0.02), -4.0, "DBM")
    osa.analysis = "THR,3"
    assert osa.analysis_result == pytest.approx([1550.2, 0.07], abs=0.002)
    assert osa.data_memory_a_condition == [1549, 1551, 501]
    assert osa.ask("ERR?") == "ERR 0"


def test_pymeasure_n7776c(serve, pymeasure):
    it = serve("keysight-n777x", slot=0)
    laser = pymeasure("keysight", "KeysightN7776C", it, ("\n", "\r\n"))
    laser.locked = True
    assert laser.locked
    laser.locked = False
    laser.wavelength, laser.output_power_mW, laser.output_enabled = 1561.5, 2, True
    assert laser.output_enabled
    it.wait()
    assert (laser.wavelength, laser.output_power_mW) == pytest.approx((1561.5, 2))
    assert laser.output_power_dBm == pytest.approx(3.0103, abs=1e-4)
    light = it.part.emit()
    assert (light.wavelength_nm, light.power_w) == pytest.approx((1561.5, 2e-3), rel=1e-3)
    assert laser.check_errors() == []


@pytest.mark.parametrize(("command_set", "wavelength"), [("Legacy", 1561.5), ("SCPI", 1561.5e-9)])
def test_pymeasure_tsl570(serve, pymeasure, command_set, wavelength):
    it = serve("santec-tsl570")
    laser = pymeasure("santec", "TSL570", it, ("\r", "\r"))
    laser.command_set, laser.power_unit = command_set, "dBm"
    laser.wavelength_setpoint, laser.power_setpoint, laser.output_enabled = wavelength, -2.5, True
    assert (laser.command_set, laser.output_enabled) == (command_set, True)
    it.wait()
    assert laser.wavelength_setpoint == pytest.approx(wavelength, rel=1e-9)
    assert (laser.power_setpoint, laser.power) == (-2.5, -2.5)
    light = it.part.emit()
    assert (light.wavelength_nm, light.dbm) == pytest.approx((1561.5, -2.5), abs=0.005)
    laser.power_unit = "mW"
    assert laser.power_setpoint == pytest.approx(0.56, abs=0.005)
    assert laser.check_errors() == []


def test_pymeasure_pm100usb(serve, pymeasure):
    it = serve("thorlabs-pm100")
    it.shine(1600, -10)
    meter = pymeasure("thorlabs", "ThorlabsPM100USB", it)
    assert meter.is_power_sensor
    assert (meter.wavelength_min, meter.wavelength_max) == it.part.range_nm
    meter.wavelength = 1600
    assert meter.wavelength == 1600
    assert meter.power == pytest.approx(-10, abs=0.01)  # the client takes this for watts
    meter.write("SENS:POW:UNIT W")
    assert meter.power == pytest.approx(1e-4, rel=1e-3)
    assert meter.check_errors() == []


def test_thorlabspm100(serve, resource):
    package, it = pytest.importorskip("ThorlabsPM100"), serve("thorlabs-pm100")
    meter = package.ThorlabsPM100(resource(it, read_termination="\n"))
    meter.sense.correction.wavelength, meter.sense.average.count = 1600, 50
    meter.sense.power.dc.unit, meter.sense.power.dc.range.auto = "W", "ON"
    meter.sense.correction.collect.zero.initiate()
    assert meter.sense.correction.collect.zero.state == 1
    it.shine(1600, -10)
    assert meter.sense.correction.collect.zero.state == 0
    meter.configure.scalar.power()
    assert meter.read == pytest.approx(1e-4, rel=1e-3)
    assert (meter.sense.average.count, meter.sense.power.dc.reference.state) == (50, 0)
    assert meter.sense.correction.loss.input.magnitude == 0
    assert not it.server.instrument.errors


def test_python_ivi_86140b(serve, resource):
    agilent, it = pytest.importorskip("ivi.agilent"), serve("agilent-86140")
    it.shine(1550.2, -4)
    visa = resource(it, read_termination="\n")

    class Lines:
        """The interface that it asks for. It relies on GPIB's EOI, which a socket lacks."""

        def write_raw(self, data):
            visa.write_raw(data + b"\n")

        def read_raw(self, count=-1):
            return visa.read_raw()

    osa = agilent.agilent86140B(Lines(), id_query=True)
    osa.wavelength.stop, osa.wavelength.start = 1551e-9, 1549e-9
    osa.sweep_coupling.resolution_bandwidth_auto = False
    osa.sweep_coupling.resolution_bandwidth = 0.2e-9
    osa.acquisition.sweep_mode_continuous = False
    osa.acquisition.initiate()
    assert osa.utility.error_query()[0] == 0
    it.wait()
    assert (it.part.centre_nm, it.part.resolution_nm) == pytest.approx((1550, 0.2))
    assert osa.level.amplitude_units == "dBm"
    assert max(osa.traces[0].fetch_y()) == pytest.approx(-4, abs=0.01)


def test_watlow_f4(serve):
    package, it = pytest.importorskip("watlow_f4"), serve("watlow-f4", serial=True)
    with closing(serial.serial_for_url(it.server.address)) as port:
        chamber = package.WatlowF4(port)
        port.timeout = TIMEOUT_MS / 1000
        assert chamber.temperature == pytest.approx(73.4, abs=0.3)  # it takes °F for °C
        chamber.instrument.write_register(901, 1)
        chamber.temperature_setpoint = -40.0
        it.wait(7200)
        assert chamber.temperature == pytest.approx(-40, abs=0.15)
    assert it.part.air_c == pytest.approx(-40)


def test_pymodbus_client_on_an_f4t(serve):
    from pymodbus.client import ModbusTcpClient

    it = serve("watlow-f4t", run_event=1)
    with ModbusTcpClient("127.0.0.1", port=it.server.port, timeout=TIMEOUT_MS / 1000) as client:
        as_float = {"data_type": client.DATATYPE.FLOAT32, "word_order": "little"}
        assert client.read_holding_registers(6730).registers == [30]
        client.write_registers(2782, client.convert_to_registers(-4.0, **as_float))
        client.write_register(16594, 63)
        it.wait(7200)
        registers = client.read_holding_registers(27586, count=2).registers
        assert client.convert_from_registers(registers, **as_float) == pytest.approx(-4, abs=0.2)
        assert client.read_holding_registers(9).exception_code == 2
    assert it.part.air_c == pytest.approx(-20)


def test_espec_pr3j(serve):
    package, it = pytest.importorskip("espec_pr3j"), serve("espec-p300")
    chamber = package.EspecPr3j(
        resource_path=it.server.address,
        resource_manager=pyvisa.ResourceManager("@py"),
        communication_timeout=TIMEOUT_MS,
    )
    with closing(chamber):
        with pytest.raises(package.exceptions.MonitorError):
            chamber.get_temperature_status()  # it cannot read a negative limit
        chamber.set_temperature_limits(upper_limit=60, lower_limit=5)
        chamber.set_target_temperature(35.5)
        chamber.set_target_humidity(None)
        chamber.set_mode(package.OperationMode.CONSTANT)
        it.wait(7200)
        status, area = chamber.get_temperature_status(), chamber.get_test_area_state()
        assert (status.target_temperature, status.lower_limit) == (35.5, 5)
        assert area.current_temperature == pytest.approx(35.5, abs=0.15)
        assert area.operation_state == chamber.get_mode() == package.OperationMode.CONSTANT
        assert chamber.get_humidity_status().target_humidity is None
    assert it.part.air_c == pytest.approx(35.5)


def test_omega_tx(serve):
    package, it = pytest.importorskip("omega_tx"), serve("omega-ithx", probe="barometer")

    async def read():
        async with package.Barometer("127.0.0.1", it.server.port, TIMEOUT_MS / 1000) as barometer:
            return await barometer.get()

    readings = asyncio.run(read())
    assert readings["Temperature in °C"] == pytest.approx(it.part.temperature_c, abs=0.15)
    assert readings["Relative Humidity in %"] == pytest.approx(it.part.humidity_percent, abs=0.5)
    assert readings["Pressure in mbar/hPa"] == pytest.approx(it.part.pressure_hpa, abs=0.2)

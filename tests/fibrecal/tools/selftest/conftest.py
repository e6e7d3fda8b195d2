"""The packaged OSA bench, with other makers' instruments in its places."""

import tomllib

import pytest
import tomli_w

MAINFRAME, LAN = "GPIB0::20::INSTR", "TCPIP::127.0.0.1::{}::SOCKET"  # never opened

MIXES = {
    "as packaged": {"ambient": {"model": "vaisala-ptu300", "address": "COM9"}},
    "one mainframe": {
        "laser": {"model": "keysight-816x-laser", "address": MAINFRAME, "slot": 0},
        "meter": {"model": "keysight-816x-meter", "address": MAINFRAME, "slot": 1, "channel": 2},
        "attenuator": {"model": "keysight-n776x", "address": MAINFRAME, "slot": 2},
        "switch": {"address": MAINFRAME, "slot": 3},
        "dfb": {
            "model": "keysight-816x-source",
            "address": MAINFRAME,
            "slot": 4,
            "wavelength": "1625.3 nm",
        },
        "wavemeter": {"model": "keysight-86120", "address": "GPIB0::5::INSTR"},
        "osa": {"model": "agilent-86140"},
        "chamber": {"model": "watlow-f4", "run_event": 1},
        "ambient": {"model": "omega-ithx", "address": LAN.format(2000)},
    },
    "santec and anritsu": {
        "laser": {"model": "santec-tsl570", "address": LAN.format(5000)},
        "attenuator": {"model": "keysight-8156a", "address": "GPIB0::28::INSTR"},
        "switch": {"model": "jdsu-sb", "address": "COM7"},
        "meter": {"model": "thorlabs-pm100", "address": "USB0::0x1313::0x8078::P1::INSTR"},
        "osa": {"model": "anritsu-ms9740"},
        "chamber": {"model": "watlow-f4t", "address": LAN.format(502), "run_event": 1},
    },
    "exfo and ando": {
        "laser": {"model": "exfo-t100s", "address": "COM6"},
        "attenuator": {"command_set": "scpi"},
        "polarization": {"model": "keysight-11896a"},
        "meter": {"model": "newport-1936", "address": "COM8"},
        "osa": {"model": "ando-aq6317"},
        "chamber": {"model": "weiss-simserv", "address": LAN.format(2049)},
    },
}


@pytest.fixture(scope="session")
def mixed_benches(osa_bench):
    benches = {}
    for title, changes in MIXES.items():
        bench = tomllib.loads(osa_bench)
        del bench["instruments"]["meter"]["slot"]
        for name, keys in changes.items():
            bench["instruments"].setdefault(name, {}).update(keys)
        benches[title] = tomli_w.dumps(bench)
    return benches


@pytest.fixture(params=MIXES)
def mixed_bench(request, mixed_benches):
    return mixed_benches[request.param]

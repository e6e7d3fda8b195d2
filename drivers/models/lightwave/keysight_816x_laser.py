"""Tunable laser modules in a Keysight 8163, 8164 or 8166 mainframe."""

from drivers import keysight
from drivers.models.lightwave.keysight_n777x import KeysightN777x


class Keysight816xLaser(KeysightN777x):
    model = "keysight-816x-laser"
    description = "Keysight 816x tunable laser module"
    identity_pattern = keysight.identity_of(keysight.MAINFRAME)
    modules = "814|816[0478]|819"

"""Power sensor modules and optical heads in a Keysight 8163, 8164 or 8166 mainframe."""

from drivers import keysight
from drivers.models.lightwave.keysight_n774x import KeysightN774x


class Keysight816xMeter(KeysightN774x):
    model = "keysight-816x-meter"
    description = "Keysight 816x power sensor module"
    identity_pattern = keysight.identity_of(keysight.MAINFRAME)
    modules = "815[23]|816[123]"
    Options = keysight.ChannelOptions

    def channels(self) -> tuple[str, str]:
        return f"{self.options.slot}:CHAN{self.options.channel}", f"{self.options.slot}:CHAN1"

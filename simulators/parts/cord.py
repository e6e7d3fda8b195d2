"""A patch cord."""

from simulators.light import Light
from simulators.part import Part


class Cord(Part):
    def draw_errors(self) -> None:
        self.insertion_loss_db = self.insertion_db(0.1, 0.03)

    def transmit(self, light: Light) -> Light:
        return light.less(self.insertion_loss_db)


PART = Cord

"""The mock PX4's battery."""


class Battery:
    def __init__(self) -> None:
        self.charge = 1.0  # of a full one
        self.drain = 0.0  # of that, each second while armed

    def advance(self, seconds: float, armed: bool) -> None:
        self.charge = max(self.charge - self.drain * seconds * armed, 0.0)

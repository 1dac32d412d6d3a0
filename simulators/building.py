"""What the day loop needs of a simulated building."""

from typing import Protocol

import pandas as pd


class Building(Protocol):
    def run(self, setpoints_c: "pd.Series[float]") -> pd.DataFrame:
        """Advance over these steps, and return what the building's trend logs hold, in the glossary's columns."""
        ...

"""What Pascale, Nipoti & Ciotti printed: six orbits that they labelled, and two surveys.

These are for evaluation alone. Nothing may be trained or tuned on them.
"""

from typing import NamedTuple

import numpy as np

from orbitsieve._arrays import Floats

SHIFTED_PLUMMER = "shifted-plummer:a=0.5"
MIYAMOTO_NAGAI = "miyamoto-nagai:a=0.5,b=0.5"


class PaperOrbit(NamedTuple):
    name: str
    potential: str
    label: str
    R: float
    z: float
    pR: float
    pz: float
    E: float
    Lz: float

    def cartesian(self) -> Floats:
        return np.array([self.R, 0.0, self.z, self.pR, self.Lz / self.R, self.pz])


# Tables 1 and 2. The paper calls the untrapped orbit "regular".
ORBITS = (
    PaperOrbit("SP regular", SHIFTED_PLUMMER, "untrapped", 0.4, 0, 0, 1.413, -0.05, 1e-3),
    PaperOrbit("SP chaotic", SHIFTED_PLUMMER, "chaotic", 0.35, 0, 0, 1.42869, -0.05, 1e-3),
    PaperOrbit("SP trapped", SHIFTED_PLUMMER, "trapped", 0.28, 0, 0.18, 1.43701, -0.05, 1e-3),
    PaperOrbit("MN1", MIYAMOTO_NAGAI, "chaotic", 0.05, 0, 0, -1.3629, -0.05, 0.01),
    PaperOrbit(
        "MN2", MIYAMOTO_NAGAI, "chaotic", 47.5482, -85.3202, -0.011949, 0.0155498, -0.01, 0.01
    ),
    PaperOrbit(
        "MN3", MIYAMOTO_NAGAI, "chaotic", 12.2099, -31.158, -0.0767776, 0.181772, -0.01, 0.01
    ),
)

# Table 3: for each flattening q, the count, xi and its printed error in each class.
SURVEY_SIZE = 10_000
SURVEYS = {
    0.75: {
        "untrapped": (9419, 0.9418, 0.0023),
        "trapped": (561, 5.61e-2, 0.23e-2),
        "chaotic": (20, 2.03e-3, 0.45e-3),
        "regular": (9980, 0.9980, 0.00045),  # printed as 0.0012, against the paper's own formula
    },
    0.9: {
        "untrapped": (9859, 0.9858, 0.0012),
        "trapped": (136, 1.36e-2, 0.12e-2),
        "chaotic": (5, 5.33e-4, 2.31e-4),
        "regular": (9995, 0.99947, 0.00023),
    },
}

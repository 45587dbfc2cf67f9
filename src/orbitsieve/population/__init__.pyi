from ._evans import Evans as Evans
from ._metropolis import Chain as Chain
from ._metropolis import MixingWarning as MixingWarning
from ._metropolis import metropolis as metropolis
from ._xi import Fraction as Fraction
from ._xi import Noise as Noise
from ._xi import Xi as Xi
from ._xi import estimate_xi as estimate_xi

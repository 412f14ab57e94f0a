from ._api import bolla as bolla
from ._api import chebyshev_bound as chebyshev_bound
from ._api import corr_max as corr_max
from ._api import cos_max as cos_max
from ._api import cos_square as cos_square
from ._api import dilution_weights as dilution_weights
from ._api import inv_sqrt as inv_sqrt
from ._api import surrogates as surrogates

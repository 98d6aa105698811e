"""Population dynamics: biology and fishing, with no knowledge of data, priors or PyMC.

engine          the year step
equilibrium     numbers per recruit, spawning potential (phi_0) and equilibrium recruitment
recruitment     stock-recruitment curves (Beverton-Holt, hockey stick) and steepness
sex_change      the sex-change rules
fertilisation   sperm limitation
maturation      the maturity ogive, as yearly probabilities
fishing         selectivity at age and Baranov's catch equation
space           the kinds of reserve
individual      the individual-based model
"""

import protogyny._support.xla.runtime  # noqa: F401

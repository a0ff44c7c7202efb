"""The model office. It does no I/O, and each folder uses only those listed after it.

savings/    a single savings account with smoothing and guarantees
subjects/   what a study projects, as sweeps and stores see it
analyses/   from projections to results
engine/     the projection of a fund
rules/      what management decides
fund/       what a fund is: policies, products and assumptions
kernels/    the means to run compiled code on eight scenarios at once
"""

import sys

from wpmodel.moved import MovedNames

sys.meta_path.insert(0, MovedNames())

"""The methods that find evidence, and their driver."""

from sphmaj.bounds.advice import prove_or_advise
from sphmaj.bounds.choice import with_unfoldings
from sphmaj.bounds.cone import negative_parts
from sphmaj.bounds.driver import best_bound
from sphmaj.bounds.effort import AUTO, UTMOST, Effort, size_refusal
from sphmaj.bounds.layout import Layout
from sphmaj.bounds.relaxation import gram_size
from sphmaj.bounds.splitting import Splitting
from sphmaj.bounds.sum_of_squares import levels
from sphmaj.bounds.unfoldings import unfoldings

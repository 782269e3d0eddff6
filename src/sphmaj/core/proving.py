"""The methods that find evidence, and their driver."""

from sphmaj.bounds.choice import polynomial_methods
from sphmaj.bounds.driver import best_bound, prove
from sphmaj.bounds.effort import check_gram_size, effort_for
from sphmaj.bounds.relaxation import gram_size
from sphmaj.bounds.sum_of_squares import levels
from sphmaj.bounds.unfoldings import unfoldings

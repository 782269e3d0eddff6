"""What a public function needs: checks, options, units, time limits and results."""

from sphmaj._checks import (
    MAX_ENTRIES,
    Certify,
    NaNError,
    Options,
    Seed,
    as_double,
    check_choice,
    check_finite,
    check_size,
    finite_array,
    finite_number,
    generator,
    index_array,
    numeric_array,
    point_block,
    read_options,
    symmetry_tolerance,
    whole_number,
)
from sphmaj._foreign import is_any_sparse, is_from, is_sparse, sparse_entries
from sphmaj._results import (
    NOTHING_TO_SEARCH,
    ConvergenceWarning,
    Report,
    Result,
    Status,
    advice_for,
    warn,
    warn_unless_converged,
)
from sphmaj._runtime import (
    can_compile,
    controls,
    one_blas_thread,
    progress_bar,
    spread,
    stop_on_interrupt,
    stop_reason,
)
from sphmaj._types import MatrixLike, SparseArray
from sphmaj._units import Units

"""What pictures share."""

from sphmaj.plot import axes_for, mark_types

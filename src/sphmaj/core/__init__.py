"""The inner interface: all that `rank1` may use of `sphmaj` beside its public names."""

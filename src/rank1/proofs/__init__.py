"""Which methods a tensor gets, and those of them that need a solver."""

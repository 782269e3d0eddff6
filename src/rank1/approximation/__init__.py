"""Approximation by one rank-1 term, or by several."""

"""Orthogonal and unitary rotations that simplify loadings or matrices."""

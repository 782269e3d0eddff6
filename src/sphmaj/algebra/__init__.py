"""Index tables for monomials, and lists of terms."""

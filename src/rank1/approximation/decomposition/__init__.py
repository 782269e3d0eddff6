"""`decompose`: starts for a sum of terms, and their joint refinement."""

"""Statements about tensors, and evidence for them. Nothing here uses a solver."""

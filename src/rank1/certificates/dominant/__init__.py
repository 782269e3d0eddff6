"""Proofs by dominant directions, and the blocks that they need from each kind of tensor."""

"""Bounds for a stack of forms in two or three variables, by covering the sphere with cells."""

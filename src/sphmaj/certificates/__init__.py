"""Evidence, and the checks that turn it into a rigorous bound. Nothing here uses a solver."""

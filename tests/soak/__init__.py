"""Hard random problems, whose every claim is checked against 400-bit arithmetic."""

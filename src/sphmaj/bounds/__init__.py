"""The methods that find evidence for a bound, and the one driver that tries them."""

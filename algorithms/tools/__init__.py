"""The algorithms that make no map."""

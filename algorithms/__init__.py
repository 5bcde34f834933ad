"""The Processing algorithms. Listing them imports nothing heavy; the work is in ``jobs``."""

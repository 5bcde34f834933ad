"""The Processing algorithms. Listing them imports nothing heavy: each imports its job only when it runs."""

"""One call of an algorithm: its arguments, its copied sources and its messages."""

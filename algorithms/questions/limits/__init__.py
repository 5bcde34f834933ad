"""The areas above and below a limit."""

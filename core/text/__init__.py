"""Read numbers and dates as people type them. What is ambiguous is refused, never guessed."""

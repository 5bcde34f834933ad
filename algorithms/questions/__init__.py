"""What can be asked of a fitted map. Each question has a folder, and ``base.py`` has what they share."""

"""The study as a file, which ``docs/study.md`` describes. ``contents.py`` lists what it holds."""

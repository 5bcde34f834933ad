"""The report: one offline HTML page. ``page`` renders it, and needs Matplotlib and Jinja2."""

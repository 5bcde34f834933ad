"""The means, totals and shares of zones."""

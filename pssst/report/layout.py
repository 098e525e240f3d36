"""What a period's folder holds, beside its tables."""

ALL = "all"
PROVENANCE = "provenance.json"
FIGURES = "figures"
PAGE = "page.json"
"""What the report and the closing lines show of the period."""

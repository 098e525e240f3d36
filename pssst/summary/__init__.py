"""From finished days to the tables, the figures and the report."""

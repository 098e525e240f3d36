"""What figures share, the diagnostic plot, and the page."""

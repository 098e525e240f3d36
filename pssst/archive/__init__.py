"""What the raw files are, and which day needs which."""

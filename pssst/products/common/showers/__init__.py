"""What the shower products and `pssst showers` share."""

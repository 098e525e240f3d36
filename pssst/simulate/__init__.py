"""Synthetic echoes and archives, with their truth."""

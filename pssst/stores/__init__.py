"""The results folder: stores, tables, format versions and migrations."""

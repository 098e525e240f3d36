"""A module for each format of an archive. Each has a `READER`, and is found without being listed anywhere."""

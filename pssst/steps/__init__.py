"""The steps behind the workflow's rules: paths in, paths out."""

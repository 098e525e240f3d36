"""`pssst inspect`: what an archive is, from a sample of it."""

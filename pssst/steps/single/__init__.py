"""`pssst speed`: single echoes, with no workflow."""

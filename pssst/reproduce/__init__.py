"""The model experiments of Mazur et al., with our values beside the published ones."""

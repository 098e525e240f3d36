"""The functions that `import pssst` offers. Import them from `pssst`, not from here."""

"""A site in one file: `packing` writes it, and `restoring` brings it back."""

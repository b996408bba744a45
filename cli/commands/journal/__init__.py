"""The commands that take things out of the journal, or put them back."""

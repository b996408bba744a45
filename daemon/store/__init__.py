"""The journal, which everything enters and leaves through."""

"""The journal: the SQLite file that everything enters and leaves through. Start at `journal`."""

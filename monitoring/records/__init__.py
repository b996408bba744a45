"""What a cycle is given, remembers and gives back, and the words for it. Start at `state`."""

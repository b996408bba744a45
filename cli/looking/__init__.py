"""What `spanwatch look` guesses from a file alone, and the site file that it writes."""

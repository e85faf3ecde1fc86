"""Planning a day on the board: its draft, its timeline, its lists and its printed sheets."""

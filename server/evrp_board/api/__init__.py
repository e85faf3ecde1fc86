"""The HTTP API for shops and other programs, and its webhooks."""

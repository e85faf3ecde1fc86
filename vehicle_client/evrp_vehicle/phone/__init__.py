"""A van whose driver has only a phone: taps and fixes come in, and routes go out."""

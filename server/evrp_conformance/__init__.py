"""A scripted centre that tells whether one van keeps the protocol."""

"""Scenarios and plans, their files, and the checker that judges a plan."""

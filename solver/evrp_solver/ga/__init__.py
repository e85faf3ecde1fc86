"""The genetic algorithm for the morning plan."""

"""The mixed-integer programme for the morning plan."""

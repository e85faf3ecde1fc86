"""The rig, which stands in for the road and the battery of a unit under test."""

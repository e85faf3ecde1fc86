"""Heights of the ground from SRTM tiles, and of the roads that lie on it."""

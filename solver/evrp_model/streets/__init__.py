"""The street map: made from an OpenStreetMap extract, and drawn as tiles."""

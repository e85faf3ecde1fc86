"""Finds addresses in an index that is made from an OpenStreetMap extract."""

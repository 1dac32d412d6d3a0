"""Measurement and verification (M&V) of the saving, from the trends, the weather and the tariff alone."""

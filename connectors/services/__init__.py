"""Prices, weather and trends from services. Each gives the site's grid and the glossary's units, or a named cause."""

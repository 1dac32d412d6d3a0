"""Trends, prices and weather from files, as people and their tools save them."""

from .signals import Readings, read_prices, read_trends, read_weather

__all__ = ["Readings", "read_prices", "read_trends", "read_weather"]

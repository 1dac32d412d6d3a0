"""The statistics of measurement and verification. Nothing here knows the model that plans."""

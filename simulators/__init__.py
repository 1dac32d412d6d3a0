"""Buildings to try Precool on."""

"""An operator's action: what is asked, what it would cost, and putting it into effect."""

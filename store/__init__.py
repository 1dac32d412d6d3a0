"""All that is kept: readings, schedules, results and models."""

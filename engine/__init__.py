"""The steps of the day, free of Prefect."""

"""The site file, the glossary, units, the time grid and the expectation suites."""

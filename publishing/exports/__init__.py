"""The series as CSV, Excel, SDMX and a data package."""

"""Results as tables, CSV, JSON, plots and pages. Users' text stays text in each."""

"""Results as CSV, JSON, Markdown, LaTeX, plots and HTML."""

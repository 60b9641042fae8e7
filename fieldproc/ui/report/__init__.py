"""The survey's report: one HTML file, with its figures drawn as SVG."""

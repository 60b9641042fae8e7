"""What the dashboard shows, panel by panel."""

"""From a whole survey's results to a ranked dig list, learning from what is dug."""

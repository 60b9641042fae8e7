"""The state of a survey, worked out from its verdicts and results."""

"""How far to trust each sample: its noise, the model's error, and the soil and drift."""

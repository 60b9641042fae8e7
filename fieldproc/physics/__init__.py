"""Forward physics: coil fields and the responses of objects and soil."""

"""Synthetic seeding: modelled munitions added to a site's own shots, to learn how deep they are found."""

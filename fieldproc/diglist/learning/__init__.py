"""What a site's own objects and dig results teach."""

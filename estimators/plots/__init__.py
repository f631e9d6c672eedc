"""The diagnostic plots, and the style that the reports share with them."""

"""The messages of kalmand.v1. scripts/generate-python writes these modules."""

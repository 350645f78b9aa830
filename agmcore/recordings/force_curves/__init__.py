"""Whether insects attract, avoid or follow each other, and at which distances, without a model."""

"""The automatic fit: candidate models, weighed by how they predict."""

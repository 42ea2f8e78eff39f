"""The one engine that touches devices, and what stands around it."""

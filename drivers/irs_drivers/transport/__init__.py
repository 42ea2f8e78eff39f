"""Moving bytes to and from devices. No command language lives here but SCPI's grammar."""

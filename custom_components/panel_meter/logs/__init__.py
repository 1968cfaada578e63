"""Reading what meters have stored, and keeping our place in it."""

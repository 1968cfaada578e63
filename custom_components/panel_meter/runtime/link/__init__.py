"""How a line is reached, who else uses that link, and what is learned of it."""

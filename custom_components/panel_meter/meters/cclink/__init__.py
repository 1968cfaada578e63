"""What the ME96 and the ME110SR-C share on CC-Link. Sections are the ME96's."""

"""The blueprints, and the action that one of them needs."""

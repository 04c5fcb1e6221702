"""The token game on compact markings: what a line-up needs, and what it does. Any plant, every rule."""

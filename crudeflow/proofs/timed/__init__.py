"""A relaxation in time buckets that several line-ups may share, so that what it cannot do, no schedule can."""

"""Which blending tank has which duty when: a small model that is quick enough for thousands of trials."""

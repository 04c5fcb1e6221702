"""The period model: a schedule as a row of periods, whose lengths, flows and line-ups may each be fixed or free."""

// Empty on purpose: this is what Bun itself takes to start and end.

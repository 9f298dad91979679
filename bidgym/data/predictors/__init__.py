"""Small models, fitted on training days, of what a planner does not yet know."""

"""Who may do what: users, sessions, API tokens, and the trail that they leave."""
